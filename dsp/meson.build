libraries = [dependency('fftw3f'), dependency('volk'), cc.find_library('liquid')]

sources += files('body_reader.c', 'receiver.c', 'transmitter.c')

subdir('core')
subdir('fec')
subdir('frame')
subdir('space')
subdir('spectrum')
subdir('sync')
subdir('waveform')
