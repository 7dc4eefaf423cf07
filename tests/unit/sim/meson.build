unit_tests += files(
  'channel/test_channel.c',
  'channel/test_channel_kernels.c',
  'channel/test_interferers.c',
  'channel/test_matrix.c',
  'medium/test_reception.c',
  'neighbour/test_neighbours.c',
  'radio/test_hardware.c',
  'scenario/test_air_scenario.c',
  'soapy/test_sim_radio.c',
  'soapy/test_track.c',
)
