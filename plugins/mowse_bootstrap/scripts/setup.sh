# The rest of the server, sent under its protection.

# On the way out: tidy up after the commands, stop the ticks, and put the terminal back.
_tidy= _ticker= _modes=
trap 'eval "$_tidy"
[ "$_ticker" ] && kill -9 $_ticker 2>/dev/null
[ "$_modes" ] && stty $_modes
echo @mowse-left@' EXIT
trap exit HUP TERM
exec 3>&1
# ksh93 keeps job control in a subshell, and setsid would then not wait for its command.
case $- in *m*) set +m; esac

# Makes an answer of _output, on one line. After a failure it is the end of the error message.
_answer() {
    _status=$?
    set -- $_output
    _r=$*
    [ $_status = 0 ] || _r=${_r##*: }
    return $_status
}

# Turns the echo off, with any other modes given, so that the line back carries only answers.
_quiet() { _modes=$(stty -g) && stty -echo "$@"; } 2>/dev/null

# Says every $1 seconds that the server is there. After a silence the workstation types nothing
# until it has heard this, since the silence may be a reboot.
_tick() {
    _server=$(exec sh -c 'echo $PPID') || _server=$$
    while sleep $1 && kill -0 $_server; do echo 'mowse has this shell: type #quit'; done &
    _ticker=$!
} 2>/dev/null

# A long answer is left in _held, as words. This gives their number, and all of them if they are
# at most $1 characters.
_offer() {
    _limit=$1
    set -- $_held
    _r=$#
    [ ${#_held} -gt $_limit ] || _r="$# $*"
}

# Answers with $2 of those words, from number $1 on, run together.
_words() {
    _first=$1 _count=$2
    set -- $_held
    shift $_first
    for _word do
        _r=$_r$_word _count=$((_count-1))
        [ $_count = 0 ] && break
    done
    :
}

# Keeps the $1 characters of pieces as a block of data, so that a script may follow in pieces.
_take() { _join $1; _block=$_text; }

# With no tool to encode with, text can still be answered: on one line, with $1 for each newline.
_flatten() {
    while IFS= read -r _word; do printf %s "$_word$1"; done
    printf %s "$_word"
}

# Answers with those of the tools named that are there, and "linux" if this is Linux.
_tools() {
    [ -d /proc/sys/kernel ] && _r=linux
    for _word do
        command -v $_word >/dev/null && _r="$_r $_word"
    done
    :
}

# Prints $3 bytes or more of the file $1, from the offset $2, with whichever tools there are.
# dd moves whole sectors of 64 bytes, since a byte at a time is slow, so it may start earlier.
_slice_by_dd() { dd bs=64 skip=$(($2/64)) count=$((($2%64+$3+63)/64)) <"$1"; } 2>/dev/null
_slice_by_tail() { tail -c +$(($2+1)) <"$1" | head -c $3; } 2>/dev/null
_slice_by_od() {
    for _word in $(od -An -v -to1 -j $2 -N $3 <"$1"); do printf "\\$_word"; done
} 2>/dev/null
