libraries = [dependency('fftw3f'), dependency('volk'), cc.find_library('liquid')]

sources += files(
  'body_queue.c', 'body_reader.c', 'receiver.c', 'series.c', 'transmitter.c', 'underlay_lane.c',
)

subdir('core')
subdir('fec')
subdir('frame')
subdir('space')
subdir('spectrum')
subdir('sync')
subdir('waveform')
