"""What `solve` asks of a method."""

from abc import ABC, abstractmethod
from typing import ClassVar

from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._settings import Settings


class MethodSettings(Settings, ABC):
    needs_rows: ClassVar[bool] = True  # False if the products with A and A' are enough

    @abstractmethod
    def start(self, problem: Problem, budget: int) -> Run:
        """A run that will be asked for at most `budget` steps."""

    def takes_rows(self) -> bool:
        return self.needs_rows
