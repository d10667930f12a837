# A command in the background, with its streams in a spool folder, which is $1 throughout.
#
# Its output and errors are the files 1 and 2. Empty files carry the news, since they can be made on
# a full disk: p and the process, s and the status, x at the end of the output, f if some of that
# was lost, and r or e with a piece's number when that piece of input is ready or is the end.
# Removing g stops a command that has not yet begun.

_mark() { printf '' >"$1/$2"; }

# Makes the folder, with the name $1, in the first place that has room, and sets _spool to it.
_make_spool() {
    for _path in ${TMPDIR:-/tmp /var/tmp /dev/shm} "$HOME" "$PWD"; do
        case $_path in
        '') continue ;;
        /*) _spool=$_path/$1 ;;
        *) _spool=$PWD/$_path/$1
        esac
        mkdir -m 700 "$_spool" || continue
        echo >"$_spool/1" && printf '' >"$_spool/1" 2>"$_spool/2" && return
        rm -rf "$_spool"
    done
    return 1
} 2>/dev/null

# If the command $1 is a script that cannot start, prints why: r for a CR at the end of its #! line,
# or i and the interpreter that is missing.
_interpreter() {
    _path=$(command -v -- "$1")
    case $1 in */*) _path=$1; esac
    case $_path in */*) [ -f "$_path" ] || return ;; *) return; esac
    read -r _line <"$_path"
    case $_line in
    '#!'*"$(printf '\r')") echo r ;;
    '#!'*) set -- ${_line#??}; [ $# = 0 ] || [ -e "$1" ] || echo i "$1"
    esac
}

# Keeps the stream $2, up to $3 blocks.
_collect() { (ulimit -f $3; exec cat) >>"$1/$2" || _mark "$1" f; }

# Prints the pieces of input as they become ready.
_feed() {
    _count=0
    while [ -d "$1" ] && [ ! -e "$1/e$_count" ]; do
        if [ -e "$1/r$_count" ]; then
            cat "$1/i$_count" || break
            rm -f "$1/i$_count" "$1/r$_count"
            _count=$((_count+1))
        else sleep 0.1 || sleep 1; fi
    done
}

_news() { (set +f; cd "$1" && echo [psxfr]*); }

# Sends the signal $2 to the command and its children.
_signal() {
    set +f; set -- $2 "$1"/p*; set -f
    [ -e "$2" ] || return 0
    kill -s $1 -- -${2##*/p} || kill -$1 -${2##*/p} || kill -s $1 ${2##*/p}
    :
} 2>/dev/null

# A killed job still leaves its last few files, each of which can defeat one rm.
_remove_spool() {
    [ "$1" ] || return 0
    rm -f "$1/g"
    [ -e "$1/x" ] || _signal "$1" KILL
    for _count in 1 2 3 4 5 6 7; do rm -rf "$1" && break; done
} 2>/dev/null

# Starts the command from $5 on. $2 gives it its input, $3 limits its output, and $4 is a script
# that sets its folder and variables. `&` would start it deaf to INT and QUIT, so the job is a
# pipeline whose last member kills the subshell that waits for it. That subshell is in a pipeline
# too, or ksh93 would not give it a process.
_launch() {
    _spool=$1 _feeder=$2 _limit=$3 _prepare=$4
    shift 4
    _shell=$(unset -f sh; command -v sh) _detach=$(command -v setsid)
    _mark "$_spool" g
    (
        trap - INT QUIT TSTP
        _waiter=$(exec sh -c 'echo $PPID')
        $_feeder "$_spool" | {
            {
                {
                    (
                        exec 2>&1 >&4 4>&-
                        eval "$_prepare"
                        exec $_detach $_shell -c 'printf "" >"$0/p$$";[ -e "$0/g" ]&&exec "$@"' "$_spool" "$@"
                    )
                    _mark "$_spool" s$?
                } | _collect "$_spool" 2 $_limit 4>&-
            } 4>&1 | _collect "$_spool" 1 $_limit
            _mark "$_spool" x
        } | command sh -c "kill -9 $_waiter"
        :
    ) | :
    :
} </dev/null >/dev/null 2>&1 3>&-
