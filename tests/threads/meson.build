# Several threads at once on what they share without locks. These tests run among the other unit tests too.
unit_tests += {'threads': ['races']}

# For ThreadSanitizer, which needs a build of its own: only what those tests use.
executable(
  'race-tests',
  'races_test.cpp',
  '../control/ue_index_test.cpp',
  '../overload/window_test.cpp',
  '../rescue/forwarded_invites_test.cpp',
  '../support/frames.cpp',
  '../support/gate.cpp',
  '../support/main.cpp',
  '../support/requests.cpp',
  dependencies: [control, dataplane, gtest, sofia],
  build_by_default: false,
)
