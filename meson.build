project(
  'sosgate',
  'cpp',
  license: 'Apache-2.0',
  meson_version: '>= 1.0',
  default_options: [
    'cpp_std=c++20',
    'buildtype=release',
    'b_lto=true',
    'b_lto_threads=2',
    'b_staticpic=false',
    # The libraries' headers take most of the compile time; this reads them less often.
    'unity=on',
    'unity_size=8',
    'warning_level=2',
    'werror=true',
  ],
)

if host_machine.cpu_family() != 'x86_64'
  error('sosgate runs on x86-64 only')
endif

cpp = meson.get_compiler('cpp')

# DPDK's baseline, for all code alike. Wider instruction sets are chosen at run time.
add_project_arguments(
  '-march=corei7',
  '-mtune=generic',
  '-Wshadow',
  '-Wconversion',
  '-Wsign-conversion',
  '-Wnon-virtual-dtor',
  '-Wno-missing-field-initializers',
  language: 'cpp',
)

abseil = []
foreach part : ['status', 'statusor', 'strings', 'str_format', 'flat_hash_map', 'flat_hash_set', 'time']
  abseil += dependency('absl_' + part, include_type: 'system')
endforeach
dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
hyperscan = dependency('libhs', include_type: 'system')
json = dependency('nlohmann_json', include_type: 'system')
threads = dependency('threads')

# GCC moves scalars through vector registers where that stalls on store forwarding.
add_project_arguments(cpp.get_supported_arguments('-mno-stv', '-fno-tree-vectorize'), language: 'cpp')

root = include_directories('.')

# How each kind of target is compiled. Only the fast path gains from link-time optimisation. The sanitizers' build and
# the development build are to be quick, so they leave more code unoptimised.
is_release = get_option('optimization') == '3'
is_sanitized = get_option('b_sanitize') != 'none'
is_development = get_option('unity') == 'off' and not is_release
# Without LTO, GCC 12 sees an overlap in sums of strings where there is none (its bug 105651).
off_the_fast_path = {'override_options': ['b_lto=false'], 'cpp_args': is_release ? ['-Wno-restrict'] : []}
cold = is_release ? off_the_fast_path : {'override_options': ['optimization=0']}
if is_development
  off_the_fast_path = cold + {'cpp_pch': meson.project_source_root() / 'tools/pch/libraries.h'}
endif

subdir('src')
subdir('dataplane')
subdir('control')
subdir('sipstack')
subdir('proxy')
subdir('cli')

# A call takes the proxy some 150 allocations. The sanitizers need an allocator of their own.
allocator = is_sanitized ? [] : [dependency('jemalloc')]

version = vcs_tag(command: find_program('packaging/version'), input: 'cli/version.cpp.in', output: 'version.cpp')

sosgate = executable(
  'sosgate',
  'cli/main.cpp',
  version,
  dependencies: [allocator, cli],
  cpp_args: is_release ? '-fno-lto' : '-O0',
  override_options: ['unity=off'],
  install: true,
)

subdir('packaging')

if get_option('tests')
  subdir('tests')
  subdir('bench')
endif
