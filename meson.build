project('gaplink', 'c', 'cpp',
  version: '0.1.0',
  license: 'GPL-3.0-or-later',
  meson_version: '>= 1.0',
  default_options: ['c_std=c11', 'cpp_std=c++17', 'buildtype=debugoptimized', 'warning_level=2',
                    'b_staticpic=true'])

cc = meson.get_compiler('c')
fs = import('fs')

add_project_arguments('-D_GNU_SOURCE', '-DGL_VERSION="@0@"'.format(meson.project_version()),
                      language: ['c', 'cpp'])
add_project_arguments(cc.get_supported_arguments(
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla', '-Wformat=2', '-Wundef',
  '-Wwrite-strings', '-Wpointer-arith', '-Wfloat-conversion', '-Wno-format-truncation',
  '-fno-math-errno', '-fno-trapping-math', '-fopenmp-simd',
  '-fcx-limited-range', '-fvisibility=hidden'), language: 'c')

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
  simd_levels = {'avx2': avx2_flags + '-DGL_SIMD_AVX2',
                 'avx512': avx2_flags + avx512_flags + '-DGL_SIMD_AVX512'}
elif host_machine.cpu_family() == 'aarch64'
  simd_levels = {'neon': ['-DGL_SIMD_NEON']}
endif

root = include_directories('.')
soapysdr = dependency('SoapySDR')
jansson = dependency('jansson')
libconfig = dependency('libconfig')
externals = {
  'base': [cc.find_library('m'), dependency('threads')],
  'dsp': [dependency('fftw3f'), dependency('volk'), cc.find_library('liquid')],
  'hw': [soapysdr, jansson, libconfig, cc.find_library('dl')],
  'daemon': [dependency('libzmq'), dependency('libsodium'), dependency('libsystemd')],
}

list = ['sh', '-c', 'find "$0" -name "$1" 2>/dev/null | sort']
below = []
layers = {}
foreach layer : ['base', 'dsp', 'hw', 'daemon']
  plain = []
  vector = []
  foreach source : run_command(list, layer, '*.c', check: true).stdout().split()
    if source.endswith('_simd.c')
      vector += source
    elif source != 'daemon/main.c'
      plain += source
    endif
  endforeach
  below += externals[layer]
  # Tracing comparisons helps a fuzzer through text, and only slows it down in arithmetic.
  fuzz_args = get_option('fuzzers') and layer == 'dsp' ? ['-fno-sanitize-coverage=trace-cmp,stack-depth'] : []
  parts = []
  headers = declare_dependency(dependencies: below).partial_dependency(compile_args: true, includes: true)
  if vector.length() > 0
    foreach level, flags : simd_levels
      parts += static_library(layer + '_' + level, vector, include_directories: root,
                              c_args: flags + fuzz_args + '-ffp-contract=fast', dependencies: headers)
    endforeach
  endif
  if plain.length() > 0
    library = static_library(layer, plain, include_directories: root, link_whole: parts, c_args: fuzz_args,
                             dependencies: headers)
    below += declare_dependency(link_whole: library, include_directories: root)
  endif
  layers += {layer: declare_dependency(dependencies: below)}
endforeach

subdir('hw/sim')
gaplinkd = executable('gaplinkd', 'daemon/main.c', dependencies: layers['daemon'], install: true)

pages = []
foreach page : ['page.html', 'page.css', 'page.js']
  pages += custom_target(input: 'cli/web' / page, output: page + '.inc', capture: true,
                         command: [find_program('scripts/embed'), '@INPUT@'])
endforeach
gaplink = executable('gaplink', run_command(list, 'cli', '*.c', check: true).stdout().split(), pages,
                     dependencies: [layers['daemon'], dependency('libmicrohttpd')], install: true)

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

if get_option('tests')
  cmocka = dependency('cmocka')
  support = static_library('support',
    run_command(list, 'tests/support', '*.c', check: true).stdout().split(),
    include_directories: root, dependencies: [cmocka] + externals['dsp'])
  foreach source : run_command(list, 'tests/unit', 'test_*.c', check: true).stdout().split()
    layer = source.split('/')[2]
    test(fs.stem(source), executable(fs.stem(source), source, link_with: support,
                                     dependencies: [layers[layer], cmocka]),
         suite: layer, workdir: meson.project_source_root(), timeout: 120)
  endforeach
  foreach source : run_command(list, 'tests/figures', '*.c', check: true).stdout().split()
    executable('figure_' + fs.stem(source), source, link_with: support,
               dependencies: [layers['daemon'], cmocka], build_by_default: false)
  endforeach
  foreach folder : ['tests/radios', 'tests/fuzz']
    if fs.exists(folder / 'meson.build')
      subdir(folder)
    endif
  endforeach
endif
