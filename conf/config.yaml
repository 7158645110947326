# The comment after each key is its documentation: the manual's page of settings is made from this file.
# Later groups override earlier ones: a dataset brings its window and cleaning, a model its features and recipe.
defaults:
  - _self_
  - features: scalogram
  - split: subject_kfold
  - trainer: auto
  - optimizer: auto
  - scheduler: auto
  - callbacks: none
  - augment: none
  - recipe: plain
  - search: none
  - logger: none
  - adapt: none
  - data: muse_sabotage
  - model: cnn_lstm_att
  - experiment: null
  - debug: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

data:
  root: null  # folder of the recordings; without it, public data is downloaded and a paper's is simulated
  title: null  # the study's name in the results and the report; `name` in its study.yaml
  studies: null  # several studies to pool: folders, or names of datasets
  download: false  # take a paper's real recordings, where they are published, in place of simulated ones
  sfreq: null  # Hz, for files that state no rate
  unit: null  # V, mV, uV or nV, in place of the unit that the files state
  resample: null  # Hz; by default the lowest rate among the files
  channels: null  # by default all scalp channels; one that is named is read whatever it seems to be
  missing_channels: error  # or intersect, to take the common electrodes; or interpolate those that a file lacks
  ch_names: null  # names for the files' channels: a list, {old:new}, or a file of names such as a .locs
  placed: true  # whether the channels' names give the electrodes' places; if false, nothing is mirrored or mapped
  markers_from: null  # the trigger channels, columns or streams that give markers; [] for none
  stream: null  # which of several signals to read: an XDF stream's name or number, or an array's name
  label_column: null  # the column that gives the class: in the table of people, or in the recordings' own tables
  participants: null  # the table of people, with one row a person; by default participants.tsv in data.root
  subject_column: null  # the column of a table that gives the person, if it is not titled subject or the like
  subjects: null  # by default everyone
  label_map: null  # old: new, renames labels before data.classes applies; several may get one name
  classes: null  # those to use, in order; of two, the second is the positive one. By default all, sorted
  crop: [null, null]  # seconds of each file to use; negative values count from its end
  spans: null  # label: [start, stop], in seconds or marker names; or label: [marker] for its duration
  events: null  # marker: label, for one epoch at each marker; the label "file" means the file's own
  items: null  # the markers of the items in a concealed-item test; the manifest's column probe names the known one
  target_item: null  # the marker of an item that the person must respond to, which is never a candidate
  tmin: 0.0  # where an epoch starts, in seconds from its marker
  simulate:
    n_subjects: 12  # people in a simulated cohort
    n_trials: 3  # trials of each class and person
    effect: 1.0  # size of the difference between classes; 0 for none
    seed: 0  # draws another cohort
    variability: 1.0  # how much each recording's spectral slope and channel mixing differ; 0 for hardly

window:
  seconds: 0.25  # length of a window
  overlap: 0.5  # share of a window that the next one repeats

clean:
  reference: null  # average, or electrodes such as [M1,M2]; null keeps each file's own
  bads: keep  # or interpolate: what becomes of the channels that a file marks as bad
  l_freq: auto  # high-pass, Hz; auto is 1, or 0.1 with data.items
  h_freq: null  # low-pass, Hz
  notch: [50.0, 60.0]  # mains frequencies to remove, Hz
  causal: true  # false filters forwards and backwards: no phase shift, but no live stream
  drop: [blink, jaw_clench, contact, marked, flat]  # windows that touch these are dropped
  max_amplitude: null  # µV; windows with a larger sample are dropped
  variance_sd: null  # drop windows with a 50 ms variance this many deviations above the training mean
  ica: false  # remove eye components, fitted on each fold's training windows
  normalize: channel  # channel, global (one mean and deviation for all channels) or none

split:
  n_folds: 5  # for the protocols that deal groups into folds
  test_fraction: null  # hold out this share once, in place of n_folds
  n_repeats: 1  # times that the split is drawn anew
  val_fraction: 0.2  # share of the training side's groups that validates
  val_folds: 1  # models for each test set, each with other validation groups
  n_train_subjects: null  # each fold learns from this many people, validation included; null takes all that it does not test
  per_subject: false  # one model a person
  purge_seconds: 1.0  # gap between contiguous blocks of different roles, beyond their footprints

trainer:
  max_epochs: 8  # passes over the training windows, for each stage of a network
  patience: 3  # epochs without a better validation score before stopping; null never stops early
  batch_size: 64  # windows in a batch, on each device
  lr: 0.001  # learning rate
  weight_decay: 0.0  # of the optimiser
  balance_classes: true  # every class weighs the same in the loss
  schedule: constant  # or cosine: warm up, then lower the learning rate to zero
  gain_jitter: 0.0  # deviation of a random log gain on each channel of each training window
  keep_best: true  # keep the epoch that validates best; false keeps the last, unless there is a patience
  min_batches: 0  # an epoch passes over a small study several times, until it has so many batches
  average_weights: false  # validate and keep a running mean of the weights, which leans on the latest steps
  last_fit: 0.0  # after validation, train on with the validation windows too, for this share of the epochs
  refit: false  # also fit one model on all data, which predict then uses
  freeze: false  # with init: train only the last layer, and keep the rest as it is
  accelerator: auto  # cpu, gpu or mps
  devices: 1  # more than one trains with DDP
  threads: null  # CPU threads of a fold; by default its share of the job's cores
  parallel_folds: auto  # folds that train side by side; auto goes by the run's length, the cores and the memory
  precision: auto  # bfloat16 where the hardware has it; or 32-true, bf16-mixed, 16-mixed

augment:
  gain: 0.0  # deviation of a random log gain on each channel
  mixing: 0.0  # amplitude of a random mixture of all channels that is added to each, as a share of its own
  slope: 0.0  # deviation of a change in the spectrum's exponent
  time_shift: 0.0  # the largest shift, in seconds
  channel_dropout: 0.0  # probability that a channel is replaced by the mean of the others
  mirror: 0.0  # probability that left and right electrodes are swapped
  frequency_mask: 0.0  # the widest band that is removed, in Hz
  time_mask: 0.0  # the longest stretch that is set to zero, in seconds
  mixup: 0.0  # the largest share of power that comes from another window of the same class

optimizer:
  lr: null  # by default trainer.lr
  weight_decay: null  # by default trainer.weight_decay

scheduler:
  interval: epoch  # or step: how often the learning rate changes
  monitor: val/loss  # what a scheduler watches that waits for a plateau

logger:
  project: mindstate  # in Weights & Biases
  entity: null  # its user or team; by default that of your key
  name: none  # of the W&B run; by default that of the run's folder
  group: null  # of the W&B run; by default the sweep's folder
  tags: []  # of the W&B run, beside its marks
  notes: null  # on the W&B run
  offline: false  # log into the run's folder, for a later wandb sync
  log_model: false  # upload the fitted models as an artifact

adapt:
  by: subject  # or session: whose signal makes one reference
  seconds: 15.0  # signal set aside: in all for baseline, of each class for finetune
  label: null  # of the baseline, which data.classes may leave out; by default that of each person's first listed file
  whole_recording: false  # set aside the first listed recording whole, in place of its first seconds

statistics:
  n_permutations: 0  # test against chance by training again on so many permutations of the labels, such as 99
  item_error_rate: 0.03  # how often an item may be named for someone who knows none

report:
  html: true  # write report.html
  ica_maps: false  # add each class's ICA components to it

init: null  # a finished run, whose weights each fold starts from
permute_labels: false  # negative control: shuffle the labels among recordings or trials
fold: null  # train only this fold; the job that finishes the last one merges the run
seed: 0  # of the split, the first weights and the order of the batches
out: runs/${now:%Y-%m-%d_%H-%M-%S_%f}  # the run's folder, or a sweep's

hydra:
  run:
    dir: .
  sweep:
    dir: ${out}
    subdir: .jobs/${hydra.job.num}
  output_subdir: null
  job:
    name: mindstate
    chdir: false
