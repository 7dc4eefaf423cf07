project('gaplink', 'c', 'cpp',
  version: '0.1.0',
  license: 'GPL-3.0-or-later',
  meson_version: '>= 1.0',
  default_options: ['c_std=c11', 'cpp_std=c++17', 'optimization=2', 'debug=false',
                    'warning_level=2'])

cc = meson.get_compiler('c')
fs = import('fs')

add_project_arguments('-D_GNU_SOURCE', '-DGL_VERSION="@0@"'.format(meson.project_version()),
                      language: ['c', 'cpp'])
add_project_arguments(cc.get_supported_arguments(
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla', '-Wformat=2', '-Wundef',
  '-Wwrite-strings', '-Wpointer-arith', '-Wfloat-conversion', '-Wno-format-truncation',
  '-fno-math-errno', '-fno-trapping-math', '-fopenmp-simd', '-fcx-limited-range',
  '-fvisibility=hidden'), language: 'c')

# Unrolled kernels take minutes to compile when every operation is instrumented or emulated.
if get_option('b_sanitize') != 'none' or get_option('emulate_avx512')
  add_project_arguments('-DGL_COMPACT_KERNELS', language: 'c')
endif
if get_option('fuzzers')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'c')
endif

# Each *_simd.c file is compiled once for each of these; see base/simd.h.
simd_levels = {}
if host_machine.cpu_family() == 'x86_64'
  avx2_flags = ['-mavx2', '-mfma', '-mbmi2', '-mpclmul']
  avx512_flags = ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']
  if get_option('emulate_avx512')
    add_project_arguments('-DGL_EMULATE_AVX512', language: 'c')
    avx512_flags = ['-Wno-psabi']
  endif
  simd_levels = {'sse': ['-mssse3', '-DGL_SIMD_SSE'],
                 'avx2': avx2_flags + '-DGL_SIMD_AVX2',
                 'avx512': avx2_flags + avx512_flags + '-DGL_SIMD_AVX512'}
elif host_machine.cpu_family() == 'aarch64'
  simd_levels = {'neon': ['-DGL_SIMD_NEON']}
endif

# Each layer is a library that may use those before it. Its folder lists what goes in.
layers = {}
below = [declare_dependency(include_directories: '.')]
foreach layer : ['base', 'dsp', 'hw', 'link', 'daemon', 'sim']
  sources = []
  vector_sources = []
  subdir(layer)
  below += libraries
  headers = declare_dependency(dependencies: below).partial_dependency(compile_args: true,
                                                                       includes: true)
  # Tracing comparisons helps a fuzzer through text, and only slows it down in arithmetic.
  untraced = get_option('fuzzers') and layer == 'dsp'
  flags = untraced ? ['-fno-sanitize-coverage=trace-cmp,stack-depth'] : []
  kernels = []
  foreach level, level_flags : vector_sources.length() > 0 ? simd_levels : {}
    kernels += static_library(layer + '_' + level, vector_sources, dependencies: headers,
                              c_args: flags + level_flags + '-ffp-contract=fast')
  endforeach
  library = static_library(layer, sources, link_whole: kernels, c_args: flags,
                           dependencies: headers)
  below = [declare_dependency(link_with: library)] + below
  layers += {layer: declare_dependency(dependencies: below)}
endforeach

subdir('sim/soapy/module')
subdir('cli')
gaplinkd = executable('gaplinkd', 'daemon/main.c', dependencies: layers['daemon'], install: true)
gaplink = executable('gaplink', sources, include_directories: 'cli', install: true,
                     dependencies: [layers['sim'], dependency('libmicrohttpd')])

subdir('conf')
install_data('README.md', install_dir: doc_folder)
install_subdir('docs', install_dir: doc_folder)
install_data('scripts/client.py', install_dir: doc_folder / 'scripts')

# The manual is made from what the programs say of themselves.
if meson.can_run_host_binaries() and get_option('b_sanitize') == 'none'
  mandir = get_option('mandir')
  made = ['gaplink.1', 'gaplinkd.8', 'gaplink.conf.5', 'gaplink-control.7', 'gaplink.bash']
  completions = get_option('datadir') / 'bash-completion/completions'
  custom_target('manual', output: made, depends: [gaplink, gaplinkd],
                depend_files: 'scripts/completion.bash',
                command: [find_program('scripts/manual.py'), '.', '.', made], install: true,
                install_dir: [mandir / 'man1', mandir / 'man8', mandir / 'man5', mandir / 'man7',
                              completions])
  install_symlink('gaplinkd.bash', pointing_to: 'gaplink.bash', install_dir: completions)
endif

# The programs are declared here so that they land beside gaplink, and find the simulated radio.
if get_option('tests')
  subdir('tests')
  foreach source : unit_tests
    program = executable(fs.stem(source), source, link_with: support,
                         dependencies: [layers['sim'], cmocka])
    test(fs.stem(source), program, workdir: meson.project_source_root(), timeout: 600)
  endforeach
  executable('link_transcript', 'tests/e2e/link_transcript.c', link_with: support,
             dependencies: [layers['sim'], cmocka])
  figure_programs = []
  foreach name : figures
    figure_programs += executable('figure_' + name, 'tests/figures' / name + '.c',
      link_with: support, dependencies: [layers['sim'], cmocka], build_by_default: false)
  endforeach
  alias_target('figures', figure_programs)
endif
