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
    'config/text_file.cpp',
    'config/xml.cpp',
    'control_plane.cpp',
    'control_socket.cpp',
    'log.cpp',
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
