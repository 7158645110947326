# @package _global_
# Raw input against scalograms, with one model a person and with each person left out.
defaults:
  - chaudhary2021_intra
hydra: {mode: MULTIRUN}
table:
  title: Chaudhary et al. 2021, tables 1 and 2
  measures: {accuracy: accuracy, precision: precision, recall: recall, f1: F1}
  unseen_people: split=loso split.test_fraction=null split.val_folds=1
  rows:
    raw_intra:
      title: raw, intra-subject
      settings: experiment=chaudhary2021_intra features=raw
      paper: {accuracy: 88.92%, precision: 89.3%, recall: 89.6%, f1: 88.9%}
    raw_inter:
      title: raw, inter-subject
      settings: ${table.rows.raw_intra.settings} ${table.unseen_people}
      paper: {accuracy: 82.50%, precision: 86.2%, recall: 78.5%, f1: 82.1%}
    scalogram_intra:
      title: scalograms, intra-subject
      settings: experiment=chaudhary2021_intra
      paper: {accuracy: 93.83%, precision: 94.3%, recall: 92.8%, f1: 93.6%}
    scalogram_inter:
      title: scalograms, inter-subject
      settings: ${table.rows.scalogram_intra.settings} ${table.unseen_people}
      paper: {accuracy: 86.15%, precision: 90.4%, recall: 81.9%, f1: 85.9%}
    no_context_intra:
      title: scalograms without context, intra-subject
      settings: experiment=chaudhary2021_intra features.context=false
    no_context_inter:
      title: scalograms without context, inter-subject
      settings: ${table.rows.no_context_intra.settings} ${table.unseen_people}
  by_person: [raw_intra, scalogram_intra]
  differences: [[scalogram_intra, raw_intra], [no_context_intra, raw_intra]]
  anova: [[scalogram_intra, raw_intra], [scalogram_inter, raw_inter]]  # the paper's figure 8
  notes:
    - >-
      A scalogram reads signal on both sides of its window, which a raw window lacks. The rows without context read
      the window alone, and are not in the paper.
