"""How a sweep's settings were compared, and its figure to quote."""

from collections.abc import Iterator
from functools import lru_cache

from mindstate.results import summary
from mindstate.results.compare import Ranking, _adaptation_gains, _rivals, rank
from mindstate.results.run import Run


@lru_cache(maxsize=1)  # the file and the page both ask
def comparison(runs: tuple[Run, ...]) -> list[str]:
    """Word what `mindstate compare` does with these runs."""
    rankings = rank(list(runs)) if len(runs) > 1 else []
    sentences = []
    if any(len(setting.runs) > 1 for ranking in rankings for setting in ranking.settings):
        sentences.append("Each person's score was averaged over the seeds before any interval or test.")
    if any("p against best" in ranking.table for ranking in rankings):
        sentences.append(
            "Each setting was compared with the best on validation by a paired t-test with the same correction of the "
            "variance, which also gave the 95% interval of the difference. The p-values were corrected for all pairs "
            "of settings (Holm 1979)."
        )
    if any(len(_rivals(ranking.settings)) < len(ranking.settings) for ranking in rankings):
        sentences.append("Only settings with the most training people could count as the best.")
    if any(ranking.selection for ranking in rankings):
        sentences.append(
            "To score the best setting without bias, each fold chose among the settings on its own validation data, "
            "and was tested with its choice."
        )
    sentences += _scores(rankings)
    if not _adaptation_gains(rankings).empty:
        sentences.append(
            "Each adapted setting was paired with the same one unadapted, and the 95% interval of the gain came from "
            "Student's t with the same correction of the variance."
        )
    return sentences


def _scores(rankings: list[Ranking]) -> Iterator[str]:
    for ranking in rankings:
        if ranking.selection or (len(ranking.settings) == 1 and len(ranking.runs) > 1):
            assert ranking.quoted
            opening = "This gave" if len(rankings) == 1 else f"For {ranking.title}, this gave"
            yield f"{opening} {summary.describe_score(ranking.quoted, ranking.runs[0].results)}"
