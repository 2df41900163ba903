"""The distribution-market paper's five cases and nine uncertainty scenarios, on the bundled feeder."""

from wattbook_clients.tools.studies.dlmp import uncertainty
from wattbook_clients.tools.studies.dlmp.cases import clear_cases
from wattbook_clients.tools.studies.dlmp.presentation import present
from wattbook_clients.tools.studies.dlmp.workers import on_all_cores
from wattbook_clients.tools.studies.registry import StudyOptions, StudyResult


def run(options: StudyOptions) -> StudyResult:
    runs = options.run_count(quick=3, full=100)
    draws = uncertainty.draws(options.seed, runs)
    options.progress(0, len(draws))
    outcomes = {}
    with on_all_cores(uncertainty.revenues, draws) as results:
        cases, unpenalised = clear_cases(penalty=True), clear_cases(penalty=False)  # while the workers start
        for draw, revenues in zip(draws, results, strict=True):
            outcomes[draw] = revenues
            options.progress(len(outcomes), len(draws))
    spreads = uncertainty.spreads(outcomes, list(cases.earnings[4].values()))
    return present(cases, unpenalised, spreads, runs)
