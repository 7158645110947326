"""What a run keeps of its training recordings, so that it knows them again."""

import json

from mindstate.jobs.plan import Plan
from mindstate.results.run import Run
from mindstate.storage import write_text


def write_recordings(plan: Plan, run: Run) -> None:
    """Store the fingerprints by which an evaluation recognises the run's training data."""
    fingerprints = {}
    for name, digest in plan.source.digests.items():
        fingerprints[name] = {"digest": digest, "landmarks": plan.study.qualities[name].landmarks}
    write_text(run.path / "recordings.json", json.dumps(fingerprints))
