"""Users' text as ASCII that pdflatex sets with no package, and the room that it takes."""

# ruff: noqa: RUF001

import re
import unicodedata
import warnings
from typing import NamedTuple

WIDEST_GLYPH = 130.0  # points


class Glyph(NamedTuple):
    """What no line break can part. The sizes are upper bounds in 10-point Computer Modern."""

    code: str
    width: float
    rise: float = 0  # beyond the height of a line


def _named(marks: str, names: str) -> dict[str, str]:
    return {mark: f"\\{name}" for mark, name in zip(marks, names.split(), strict=True)}


_GREEK = {
    **_named("αβγδεζηθικ", "alpha beta gamma delta varepsilon zeta eta theta iota kappa"),
    **_named("λμµνξπρςστυ", "lambda mu mu nu xi pi rho varsigma sigma tau upsilon"),
    **_named("φχψωϵϑϕϖϱϰϐ", "varphi chi psi omega epsilon vartheta phi varpi varrho kappa beta"),
    **_named("ΓΔ∆ΘϴΛΞΠ", "Gamma Delta Delta Theta Theta Lambda Xi Pi"),
    **_named("ΣΥϒΦΨΩ", "Sigma Upsilon Upsilon Phi Psi Omega"),
    **{
        mark: rf"\mathrm{{{twin}}}"
        for mark, twin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧϜϹ", "ABEZHIKMNOPTXFC", strict=True)
    },
    "ο": "o",
    "ϲ": "c",
}
_OPERATORS = {
    **_named(
        "±∓×÷·⋅∙•∘∗⋆⊕⊗⊙", "pm mp times div cdot cdot bullet bullet circ ast star oplus otimes odot"
    ),
    **_named("≤≥⩽⩾≠≈∼≃≅≡∝≪≫", "leq geq leq geq neq approx sim simeq cong equiv propto ll gg"),
    **_named("∈∉∋⊂⊃⊆⊇∪∩∖", "in notin ni subset supset subseteq supseteq cup cap setminus"),
    **_named("∧∨⊥∥∣≺≻⪯⪰", "wedge vee perp parallel mid prec succ preceq succeq"),
    **_named("→←↔↑↓↦", "rightarrow leftarrow leftrightarrow uparrow downarrow mapsto"),
    **_named("⇒⇐⇔", "Rightarrow Leftarrow Leftrightarrow"),
    "−": "-",
}
_SYMBOLS = {
    **_GREEK,
    **_OPERATORS,
    **_named("∞∂∇∑∏∫√∀∃∅¬", "infty partial nabla sum prod int surd forall exists emptyset neg"),
    **_named("ℓℏℜℑℵ⊤‖†‡…⋯∠", "ell hbar Re Im aleph top | dagger ddagger ldots cdots angle"),
    **_named("⟨⟩⌊⌋⌈⌉", "langle rangle lfloor rfloor lceil rceil"),
    **{mark: rf"\mathbf{{{twin}}}" for mark, twin in zip("ℝℂℕℤℚ𝔼", "RCNZQE", strict=True)},
    "°": r"{}^\circ",
    "′": r"{}^\prime",
    "″": r"{}^{\prime\prime}",
    "½": r"\frac12",
    "¼": r"\frac14",
    "¾": r"\frac34",
}
_TEXT = {
    **{mark: f"\\{mark}" for mark in "$%&#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[*"},  # after a line break these would be its options
    **{
        mark: f"{command}{{}}"
        for mark, command in {
            **_named("\\~^", "textbackslash textasciitilde textasciicircum"),
            **_named(
                "<>|`–‒—―",
                "textless textgreater textbar ` textendash textendash textemdash textemdash",
            ),
            **_named("‘’“”", "textquoteleft textquoteright textquotedblleft textquotedblright"),
            **_named("ßæÆœŒøØłŁıȷ§¶£", "ss ae AE oe OE o O l L i j S P pounds"),
            **_named("¡¿©", "textexclamdown textquestiondown copyright"),
        }.items()
    },
    **dict.fromkeys("‐‑", "-{}"),
    '"': r"\texttt{\char34}",
    "‚": ",",
    "„": ",{},",
    "«": r"$\scriptstyle\ll$",
    "»": r"$\scriptstyle\gg$",
    "‹": r"$\scriptstyle<$",
    "›": r"$\scriptstyle>$",
    "đ": r"d\llap{\raisebox{.7ex}{-}}",
    "Đ": r"\rlap{\raisebox{.3ex}{-}}D",
}
_ABOVE = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030c"
_TEXT_ACCENTS = _named(
    _ABOVE + "\u030a\u030b\u0323\u0326\u0327\u0331", "` ' ^ ~ = u . \" v r H d textcommabelow c b"
)
_MATH_ACCENTS = _named(_ABOVE, "grave acute hat tilde bar breve dot ddot check")
_OGONEK = "\u0328"
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁿⁱᵀᵏ", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₒₓₖₘₙₚₜᵢⱼ"
_CLUSTER = re.compile(f"[{_RAISED}]{{1,4}}|[{_LOWERED}]{{1,4}}|.[\u0300-\u036f]{{0,3}}", re.DOTALL)
_MINUS = re.compile(r"(?:(?<![^\s(\[=,:<>≤≥±])|(?<=\d[eE]))-(?=\.?\d|inf\b)")
_WIDTHS = {
    mark: width
    for width, marks in {
        2.8: "il.,:;![]|",
        3.4: " -j",
        4.1: "ftrs()I'",
        5.0: "0123456789cez/*$?{}",
        5.6: "agkovxyqdhnuJS",
        5.9: "bp",
        6.9: "EFLPZ",
        7.8: "ABCDHKNOQRTUVXYw+=<>&±×≤≥−",
        8.4: "Gm%#«»",
        10.3: "MWϖ",
    }.items()
    for mark in marks
}


def glyphs(text: str, math: bool) -> list[Glyph]:
    """With `math`, what stands between dollar signs is a formula."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    parts = re.split(r"\$((?:[^$\\]|\\.)+)\$", text) if math else [text]
    return [
        glyph
        for index, part in enumerate(parts)
        for glyph in (_formula(part) if index % 2 else _plain(part))
    ]


def _plain(text: str) -> list[Glyph]:
    found: list[Glyph] = []
    before = ""
    for cluster in _CLUSTER.findall(_MINUS.sub("−", text)):
        if cluster == " " and before in tuple(".:!?)]'’”"):
            found.append(Glyph(" ", 4.5))  # as after a sentence
        elif cluster == before and cluster in "-',":
            found.append(Glyph("{}" + cluster, _WIDTHS[cluster]))  # or the two would be a ligature
        elif glyph := _letter(cluster):
            found.append(glyph)
        elif glyph := _symbol(cluster):
            found.append(glyph._replace(code=f"${glyph.code}$"))
        else:
            found += _plain(_stand_in(cluster))
        before = cluster
    return found


def _letter(cluster: str) -> Glyph | None:
    if cluster in _TEXT or (cluster.isascii() and cluster.isprintable()):
        width = _WIDTHS.get(cluster, 11.2 if cluster in "ÆŒ—―©" else 7.9)
        return Glyph(_TEXT.get(cluster, cluster), width)
    base, *marks = list(unicodedata.normalize("NFD", cluster))
    if not (marks and base.isalpha() and (plain := _letter(base))):
        return None
    # TeX's accents stand on one letter, so the first mark above goes on before any other.
    marks.sort(key=unicodedata.combining, reverse=True)
    code = f"\\{base}" if base in "ij" and marks[0] in _ABOVE else plain.code
    for at, mark in enumerate(marks):
        if at and mark in _MATH_ACCENTS:
            code = rf"${_MATH_ACCENTS[mark]}{{\mbox{{{code}}}}}$"
        elif mark == _OGONEK:
            code += r"\llap{\raisebox{-.45ex}{$\scriptscriptstyle\iota$}}"
        elif mark in _TEXT_ACCENTS:
            code = f"{_TEXT_ACCENTS[mark]}{{{code}}}"
        else:
            return None
    return Glyph(code, max(plain.width, 5.6), 3 * len(marks))


def _symbol(cluster: str) -> Glyph | None:
    """Its code is for use inside a formula."""
    if cluster in _SYMBOLS:
        width = 7.3 if cluster in _GREEK and cluster.islower() else 8.4
        if cluster in "→←↔↦⇒⇐⇔≪≫∞∑∏…⋯ℝℂℕℚΜ":
            width = 13.4
        return Glyph(_SYMBOLS[cluster], _WIDTHS.get(cluster, width), 2 if cluster in "∫√" else 0)
    for sign, marks in (("^", _RAISED), ("_", _LOWERED)):
        if all(mark in marks for mark in cluster):
            script = unicodedata.normalize("NFKC", cluster).replace("−", "-")
            width = sum(4.5 if mark.isdigit() else 7.2 for mark in script)
            return Glyph(f"{{}}{sign}{{{script}}}", width + 0.5, 1)
    base, *accents = list(unicodedata.normalize("NFD", cluster))
    if base not in _GREEK or not set(accents) <= set(_MATH_ACCENTS):
        return None
    code = _GREEK[base]
    for accent in accents:
        code = f"{_MATH_ACCENTS[accent]}{{{code}}}"
    return Glyph(code, 9.2, 3 * len(accents))


def _stand_in(cluster: str) -> str:
    shown = "".join(
        mark if mark.isascii() and mark.isalnum() else f"[U+{ord(mark):04X}]" for mark in cluster
    )
    message = f"pdflatex has no {cluster!r}, so the table shows {shown}; change the label"
    warnings.warn(message, stacklevel=2)
    return shown


def _formula(source: str) -> list[Glyph]:
    """One glyph, or one for each term of a long formula so that it can wrap."""
    whole = _term(source)
    terms, depth = [""], 0
    for token in re.findall(r"\\[a-zA-Z]+|\\.|.", source):
        if token in ("{", r"\left", r"\begin"):
            depth += 1
        elif token in ("}", r"\right", r"\end"):
            depth -= 1
        if depth < 0:
            break
        if depth == 0 and token in "+-=" and terms[-1].strip()[-1:].isalnum():
            terms.append("{}")
        terms[-1] += token
    found = [whole] if whole.width <= WIDEST_GLYPH else [_term(term) for term in terms]
    if depth == 0 and all(term.width <= WIDEST_GLYPH for term in found):
        return found
    cause = "has an unmatched brace" if depth else "is too wide for a column"
    warnings.warn(f"the formula ${source}$ {cause}, so the table shows it as text", stacklevel=2)
    return _plain(f"${source}$")


def _term(source: str) -> Glyph:
    code, width, rise = "", 0.0, 0.0
    for token in re.findall(rf"\\[a-zA-Z]+|\\[ -~]|{_CLUSTER.pattern}", source):
        if token.isascii() and token.isprintable():
            width += _math_width(token)
            if token in ("^", "_", r"\frac", r"\sqrt", r"\sum", r"\int", r"\hat", r"\overline"):
                rise += 2
            elif re.match(r"\\([bB]ig|d(isplaystyle|frac)|begin|\\)", token):
                rise += 20
            bare = token in "%#" or (token == "&" and r"\begin" not in source)
            code += f"\\{token}" if bare else token
            continue
        if glyph := _symbol(token):
            boxed = re.search(r"\\(text|mbox|hbox)", source)
            symbol = rf"\ensuremath{{{glyph.code}}}" if boxed else glyph.code
            # Braces would take the space from around an operator.
            spaced = token in _OPERATORS and not code.rstrip().endswith(("^", "_"))
            code += f"{symbol} " if spaced else f"{{{symbol}}}"
            parts = [glyph._replace(width=glyph.width + 5.6) if spaced else glyph]
        else:
            parts = _plain(token)
            code += rf"{{\mbox{{{''.join(part.code for part in parts)}}}}}"
        width += sum(part.width for part in parts)
        rise += max((part.rise for part in parts), default=0)
    return Glyph(f"${code}$", width, rise)


def _math_width(token: str) -> float:
    if token in "{} " or re.match(r"\\(math[a-z]+|text|hat|bar|tilde|left|right)$", token):
        return 3.4 if token == " " else 0.3
    if token in _GREEK.values() or token == r"\ell":
        return 8.4
    if token in _OPERATORS.values() or token in "+=<>*:":
        return 15.6 if token.endswith(("arrow", "ll", "gg", "to")) else 13.4
    if token.startswith("\\"):
        # It may print its own name, as \log does.
        return 22 if "quad" in token else max(8.4, 6.0 * len(token))
    if token.isalpha():
        return _WIDTHS[token] + (1.8 if token.isupper() or token in "fj" else 0.9)
    return 0.5 if token in "^_" else 8.4 if token in "%#&@" else 5.0
