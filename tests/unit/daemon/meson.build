unit_tests += files(
  'control/test_limit.c',
  'control/test_probation.c',
  'net/test_offload.c',
  'radio/test_block_ring.c',
  'radio/test_devices.c',
  'radio/test_radio_io.c',
  'radio/test_timeline.c',
  'radio/test_tuning_marks.c',
  'settings/test_config.c',
  'sockets/test_notice.c',
)
