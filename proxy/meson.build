sofia = dependency('sofia-sip-ua', include_type: 'system')

proxy = declare_dependency(
  dependencies: [control, sofia],
  link_with: static_library(
    'proxy',
    'dialogs.cpp',
    'ecscf.cpp',
    'hop_watch.cpp',
    'location/areas.cpp',
    'location/location.cpp',
    'pcscf.cpp',
    'relay.cpp',
    'role.cpp',
    'role_dialogs.cpp',
    'role_thread.cpp',
    'route_token.cpp',
    'session_timer.cpp',
    'stack/connections.cpp',
    'stack/framer.cpp',
    'stack/message.cpp',
    'stack/sofia_parser.cpp',
    'stack/stack.cpp',
    'trust.cpp',
    cpp_args: ['-DNTA_AGENT_MAGIC_T=void', '-DNTA_INCOMING_MAGIC_T=void', '-DNTA_OUTGOING_MAGIC_T=void'],
    dependencies: [control, sofia],
  ),
)
