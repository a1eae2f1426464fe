# shellcheck shell=bash
# Completes sosgate's commands and options from its own help.
_sosgate() {
  local word=${COMP_WORDS[COMP_CWORD]} choices
  if ((COMP_CWORD == 1)); then
    choices=$("$1" --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]\+\) .*/\1/p')
  elif [[ $word == -* ]]; then
    choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep '^  -' | grep -o -- '--[a-z-]\+')
  elif [[ ${COMP_WORDS[COMP_CWORD - 1]} == --registration ]]; then
    choices='none normal emergency'
  elif [[ ${COMP_WORDS[COMP_CWORD - 1]} == --attempt ]]; then
    choices='first repeated'
  elif [[ ${COMP_WORDS[COMP_CWORD - 1]} == --network ]]; then
    choices=none
  else
    return
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _sosgate sosgate
