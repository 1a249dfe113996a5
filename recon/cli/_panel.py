"""recon panel."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from recon._core import PAGE_HEIGHT, called_as, keywords
from recon.cli._command import Input, Out, only_if_given
from recon.cli._flags import ChoiceFlags, Output, PanelFlags, Printing
from recon.cli._report import Report

EXAMPLES = """recon panel results -o figure.pdf --width single --errors
recon panel sart.npz best.npz --label SART --label RRS-TV --zoom 10:30,15:35 -o two.png"""


@dataclass(frozen=True, kw_only=True)
class _Plot(ChoiceFlags):
    plot: Annotated[
        str,
        Out(
            help="images, sinogram, coverage or geometry; for a study also best, grid, snr, "
            "snr-OPTION, error, error-sweeps or error-time."
        ),
    ] = "images"
    case: Annotated[
        int | None,
        Input(
            min=1,
            callback=only_if_given,
            help="Which case of a study; without it, curves show all.",
        ),
    ] = 1
    label: Annotated[
        list[str] | None, Out(help="Plain text for each image or line; repeat the option.")
    ] = None
    truth: Annotated[Path | None, Input(help="The true image, or a simulated file.")] = None
    quantity: Annotated[
        str, Out(help="Of the error plots: error, residual, any score, or a method's own number.")
    ] = "error"
    loglog: Annotated[bool, Out("--loglog", help="Make both axes logarithmic.")] = False
    bound: Annotated[bool, Out("--bound", help="Add the paper's bound on the error.")] = False
    error_bars: Annotated[bool, Out("--error-bars", help="Draw bars in place of bands.")] = False
    xlim: Annotated[str | None, Out(metavar="LOW:HIGH", help="Of a curve's horizontal axis.")] = (
        None
    )
    ylim: Annotated[str | None, Out(metavar="LOW:HIGH", help="Of its vertical axis.")] = None
    style: Annotated[
        list[str] | None,
        Out(metavar="LABEL:NAME=VALUE", help="Of a line, such as RS:color=red:ls=--:marker=o."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class _Files:
    files: Annotated[list[Path], Argument(help="A study or its folder, or saved images.")]
    output: Output = None


@dataclass(frozen=True, kw_only=True)
class _PanelFlags(Printing, PanelFlags, _Plot, _Files):
    pass


@called_as(_PanelFlags)
def panel(flags: _PanelFlags) -> None:
    """Draw a figure from saved results, with nothing solved again.

    Of a stack it shows the middle slice, and of a cone beam's volume three orthogonal slices.
    Writes .pdf, .svg, .eps or .png.
    """
    from recon.study import Plot, redraw
    from recon.study.report import FigureOptions

    report, look = Report(flags), FigureOptions(**keywords(flags, PanelFlags))
    figure, path = redraw(flags.files, flags.output, Plot(**keywords(flags, _Plot)), look)
    if (height := figure.get_figheight()) > PAGE_HEIGHT:
        report.note(f"The figure is {height:.1f} inches tall; make it wider, or show less.")
    report.finish([path], plot=flags.plot, inches=figure.get_size_inches())
