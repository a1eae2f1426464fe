cpp.has_header('rapidxml/rapidxml.hpp', required: true)
control_needs = [engine, dpdk, json, threads]

control = declare_dependency(
  include_directories: root,
  dependencies: control_needs,
  link_with: static_library(
    'control',
    'config/attributes.cpp',
    'config/config.cpp',
    'config/csv.cpp',
    'config/list_csv.cpp',
    'config/list_values.cpp',
    'config/list_xml.cpp',
    'config/policy_warnings.cpp',
    'config/policy_xml.cpp',
    'config/restart.cpp',
    'config/routing_xml.cpp',
    'config/text_file.cpp',
    'config/xml.cpp',
    'control_plane.cpp',
    'control_socket.cpp',
    'log.cpp',
    'proxy/areas.cpp',
    'proxy/flow.cpp',
    'proxy/geojson.cpp',
    'proxy/location.cpp',
    'publisher.cpp',
    'registrar/learner.cpp',
    'registrar/phone.cpp',
    'registrar/phone_table.cpp',
    'registrar/registrar.cpp',
    'registrar/response_queue.cpp',
    'status.cpp',
    include_directories: root,
    dependencies: control_needs,
  ),
)

sofia = dependency('sofia-sip-ua', include_type: 'system')

proxy = declare_dependency(
  dependencies: [control, sofia],
  link_with: static_library(
    'proxy',
    'proxy/connections.cpp',
    'proxy/dialogs.cpp',
    'proxy/ecscf.cpp',
    'proxy/hop_watch.cpp',
    'proxy/message.cpp',
    'proxy/pcscf.cpp',
    'proxy/relay.cpp',
    'proxy/role.cpp',
    'proxy/role_dialogs.cpp',
    'proxy/role_thread.cpp',
    'proxy/route_token.cpp',
    'proxy/session_timer.cpp',
    'proxy/sofia_parser.cpp',
    'proxy/stack.cpp',
    'proxy/trust.cpp',
    cpp_args: ['-DNTA_AGENT_MAGIC_T=void', '-DNTA_INCOMING_MAGIC_T=void', '-DNTA_OUTGOING_MAGIC_T=void'],
    dependencies: [control, sofia],
  ),
)
