unit_tests += files(
  'iq/test_iq_files.c',
  'radio/test_agc.c',
  'radio/test_antenna_meter.c',
  'radio/test_driver_habits.c',
  'radio/test_front_end.c',
  'radio/test_sample_kernels.c',
  'radio/test_timing.c',
)
