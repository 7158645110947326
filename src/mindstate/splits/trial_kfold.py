"""One model for everyone, tested on whole trials of the people that it was trained on."""

from mindstate.splits.within_subject import WithinSubject


class TrialKFold(WithinSubject):
    tested_on = "unseen trials of known people"
    personal = contiguous = False


PART = TrialKFold
