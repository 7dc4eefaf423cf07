hackrf_header = dependency('libhackrf', required: false)
if hackrf_header.found()
  shared_library('hackrf', 'hackrf.c', soversion: 0, link_args: '-Wl,-z,nodelete',
    dependencies: [layers['hw'], hackrf_header.partial_dependency(compile_args: true)])
endif
