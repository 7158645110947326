"""Whole jobs, from typed settings to a run folder. Start at `plan` and `train`.

- Before training, `plan` loads, splits and audits the study, and `checks` refuses what cannot work.
- `train` goes through the folds, side by side as `cores` and `workers` allow. `_fold` runs one, `scoring` classifies
  its test windows, and `_fold_folder` writes its files.
- `search` (over a `space`), `permutations` and `refit` run further folds through the same `_fold`.
- `merge` joins the folds into the results. `nuisances`, `verdicts` and `overview` add what the report shows besides.
- `evaluate` scores a finished run again, or through `_other_data` on other recordings.
- `_curves` trains a finished run's folds again, and `_figures` writes its figures. `_run` is the run that a user gets.
- `inspect` describes a file or a study, without training.
"""
