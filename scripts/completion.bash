# shellcheck shell=bash
# Completion for gaplink and gaplinkd. The build fills in the lists from the programs' tables.
_gaplink() {
    local commands="@COMMANDS@" keys="@KEYS@" word=${COMP_WORDS[COMP_CWORD]}
    # shellcheck disable=SC2190 # they become [name]="words" pairs
    local -A own_flags=(@OWN_FLAGS@) choices=(@CHOICES@)
    local before=${COMP_WORDS[COMP_CWORD - 1]:-none} command='' offer='' typed

    [[ $1 == *gaplinkd ]] && command=gaplinkd
    for typed in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ -z $command && " $commands " == *" $typed "* ]] && command=$typed
    done

    if [[ $word == = ]]; then # bash cuts KEY=VALUE into three words
        word=''
        offer=${choices[$before]:-}
    elif [[ $before == = ]]; then
        offer=${choices[${COMP_WORDS[COMP_CWORD - 2]}]:-}
    elif [[ $before == -s || $before == --set ]]; then
        offer="${keys// /= }="
        compopt -o nospace 2> /dev/null
    elif [[ $before == -c || $before == --config ]]; then
        offer=''
    elif [[ $word == -* ]]; then
        offer="@FLAGS@ ${own_flags[${command:-none}]:-}"
    elif [[ -z $command ]]; then
        offer=$commands
    elif [[ $command == set && " $keys " == *" $before "* ]]; then
        offer=${choices[$before]:-}
    elif [[ $command == get || $command == set ]]; then
        offer=$keys
    fi
    mapfile -t COMPREPLY < <(compgen -W "$offer" -- "$word")
}
complete -o default -F _gaplink gaplink gaplinkd
