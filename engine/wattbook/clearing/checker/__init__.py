"""Tests a result against its case, from the published rows alone. It shares no code with the model."""

from itertools import islice

from wattbook.clearing.case import Case
from wattbook.clearing.checker.flexible import flexible_faults
from wattbook.clearing.checker.money import money_faults
from wattbook.clearing.checker.network import network_faults
from wattbook.clearing.checker.orders import order_faults
from wattbook.clearing.checker.resources import resource_faults
from wattbook.clearing.checker.view import View
from wattbook.clearing.outliers import without
from wattbook.clearing.result import Result
from wattbook.protocol.errors import WattbookError

_FAULTS_SHOWN = 3


def check_result(case: Case, result: Result) -> None:
    """Raise WattbookError unless the result balances, keeps every limit and is supported by its prices."""
    view = View(without(case, result.left_out if case.live else ()), result)
    checks = flexible_faults, order_faults, resource_faults, network_faults, money_faults
    for check in (View.row_faults, *checks):
        if faults := list(islice(check(view), _FAULTS_SHOWN)):
            raise WattbookError(f"the auction's result failed its check: {'; '.join(faults)}")
