data = get_option('datadir')

install_man('sosgate.8', 'sosgate.xml.5')
install_data('sosgate.bash', rename: 'sosgate', install_dir: data / 'bash-completion/completions')
install_data('sosgate.sysusers', rename: 'sosgate.conf', install_dir: 'lib/sysusers.d')
install_data('sosgate.xml', install_dir: data / 'sosgate')
install_subdir('../config', strip_directory: true, install_dir: data / 'sosgate')
# Laid out as in the source, so that the manual's links hold.
install_data('../README.md', '../CHANGELOG.md', install_dir: data / 'doc/sosgate')
install_subdir('../docs', install_dir: data / 'doc/sosgate')
install_symlink('config', pointing_to: '../../sosgate', install_dir: data / 'doc/sosgate')

configure_file(
  input: 'sosgate.service.in',
  output: 'sosgate.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: get_option('unitdir'),
)
