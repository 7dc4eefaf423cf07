cmocka = dependency('cmocka')

support_sources = files(
  'support/bank_formula.c', 'support/bank_link.c', 'support/check.c', 'support/combining.c',
  'support/link_bench.c', 'support/sensing.c', 'support/underlay.c',
)
support = static_library('support', support_sources, dependencies: [cmocka, headers])

unit_tests = [
  'base/test_basics', 'base/test_ring', 'base/test_text', 'base/test_workers',
  'daemon/link/test_link_delivery', 'daemon/link/test_link_parts', 'daemon/link/test_link_security',
  'daemon/radio/test_block_queue', 'daemon/radio/test_timeline',
  'daemon/settings/test_config',
  'dsp/test_chains', 'dsp/test_ofdm',
  'dsp/channel/test_channel', 'dsp/channel/test_channel_kernels', 'dsp/channel/test_interferers',
  'dsp/fec/test_codec', 'dsp/fec/test_fec_kernels', 'dsp/fec/test_ldpc_vectors',
  'dsp/filterbank/test_filterbank', 'dsp/filterbank/test_filterbank_frames',
  'dsp/filterbank/test_filterbank_kernels',
  'dsp/frame/test_constellation', 'dsp/frame/test_estimators', 'dsp/frame/test_frame_kernels',
  'dsp/frame/test_header', 'dsp/frame/test_map', 'dsp/frame/test_modulator',
  'dsp/sc/test_sc_blocks', 'dsp/sc/test_sc_frames', 'dsp/sc/test_sc_kernels',
  'dsp/spectrum/test_fit', 'dsp/spectrum/test_sensor', 'dsp/spectrum/test_sensor_kernels',
  'dsp/underlay/test_underlay_frames', 'dsp/underlay/test_underlay_kernels',
  'dsp/underlay/test_underlay_signal',
  'hw/conf/test_conf',
  'hw/iq/test_iq_files',
  'hw/radio/test_agc', 'hw/radio/test_front_end', 'hw/radio/test_sample_kernels',
  'hw/scenario/test_air_scenario',
  'hw/sim/test_sim_radio', 'hw/sim/test_track',
]

# Programs that print the figures in docs/: ninja -C build figure_NAME
figures = [
  'bank_accuracy', 'bank_echoes', 'bank_notch', 'bank_sensitivity', 'channel_speed', 'combining',
  'ldpc_errors', 'poor_radios', 'replica', 'sensing', 'underlay',
]

subdir('radios')
subdir('fuzz')
