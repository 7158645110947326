# @package _global_
# No amplitude or variance rule: in this set either would drop mostly one class.
data:
  name: muse_mental_state
clean:
  notch: [50.0]
