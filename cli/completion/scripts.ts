// The completion scripts. They know nothing of flags or targets, and so never go out of date: they ask tcmake.
// Its answer's first line is "words", "files" or "folders". After "words" comes a candidate a line; for zsh and fish,
// with a tab and its description.

export const SCRIPTS = {
  bash: `# Completion of tcmake for bash. In ~/.bashrc: eval "$(tcmake --completion bash)"
_tcmake() {
  local kind word
  COMPREPLY=()
  {
    IFS= read -r kind
    while IFS= read -r word; do COMPREPLY+=("$word"); done
  } < <(command tcmake --completion bash -- "\${COMP_LINE:0:COMP_POINT}" "$2" 2>/dev/null </dev/null)
  case $kind in
    files) compopt -o default ;;
    folders) compopt -o dirnames ;;
    *) case \${COMPREPLY[0]-} in */ | *=) compopt -o nospace ;; esac ;;
  esac 2>/dev/null
}
complete -F _tcmake tcmake
`,

  zsh: `#compdef tcmake
# Completion of tcmake for zsh. In ~/.zshrc, after compinit: eval "$(tcmake --completion zsh)"
_tcmake() {
  local -a lines whole partial
  local line word description
  lines=("\${(@f)$(command tcmake --completion zsh -- "\${(@Q)words[2,CURRENT-1]}" "\${(Q)PREFIX}" 2>/dev/null </dev/null)}")
  case $lines[1] in
    files) compset -P 1 '--*='; _files; return ;;
    folders) compset -P 1 '--*='; _files -/; return ;;
  esac
  for line in "\${(@)lines[2,-1]}"; do
    word=\${line%%$'\\t'*} description=\${line#*$'\\t'}
    line=\${\${word//\\\\/\\\\\\\\}//:/\\\\:}\${description:+:$description}
    if [[ $word == *[/=] ]]; then partial+=("$line"); else whole+=("$line"); fi
  done
  _describe tcmake whole -- partial -S ''
}
if [[ $funcstack[1] == _tcmake ]]; then _tcmake "$@"; else compdef _tcmake tcmake; fi
`,

  fish: `# Completion of tcmake for fish. In ~/.config/fish/config.fish: tcmake --completion fish | source
function __tcmake_complete
    set -l words (commandline -opc)
    set -l token (commandline -ct)
    set -l word (string unescape -- "$token")
    set -l lines (command tcmake --completion fish -- $words[2..-1] "$word" 2>/dev/null </dev/null)
    set -l flag (string match -r -- '^--[^=]*=' "$token")
    set -l path (string replace -r -- '^--[^=]*=' '' "$token")
    switch "$lines[1]"
        case files
            printf '%s\\n' "$flag"(__fish_complete_path "$path")
        case folders
            printf '%s\\n' "$flag"(__fish_complete_directories "$path")
        case words
            printf '%s\\n' $lines[2..-1]
    end
end
complete -c tcmake -e
complete -c tcmake -f -a '(__tcmake_complete)'
`,
};
