# The server: reads checked requests from the terminal, and answers each. It runs in a subshell, so
# the user's shell is as it was afterwards, and only `read` sees what is typed from here on.
# This is the part that has to be typed unprotected, so all that can wait is in setup.sh.
case ${ZSH_NAME-} in ?*) emulate sh; esac
trap '' INT QUIT TSTP
set -f +aeuC

# Sets _sum for the text $1: by _tool if $2 is 1, or else the length and the text again.
_check() {
    _sum=${#1}.$1
    [ "$_tool" -a $2 = 1 ] || return
    _sum=$(printf %s "$1" | $_tool)
    _sum=${_sum%% *}
    [ $_tool = cksum ] || _sum=${_sum%"${_sum#????????}"}
}

# What a request can call. It leaves its answer in _r.
# Keeps the piece $2 of a long text, which starts at the offset $1. Pieces may come in any order.
_keep() { eval _piece$1=\$2; }

# Joins the pieces into _text, up to the length $1: all at once, since one by one is quadratic.
_join() {
    _text= _names= _offset=0
    while [ $_offset -lt $1 ]; do
        _text=$_text\$_piece$_offset _names="$_names _piece$_offset"
        eval ": \${_piece$_offset:?};_offset=\$((_offset+\${#_piece$_offset}))"
    done
    eval "_text=$_text;unset _offset$_names"
}

# Runs a script, which is $1 characters of kept pieces and then $2, in octal escapes.
_run() { _join $1; eval "$(printf "$_text$2")"; }

_tool= _last= _ends= _request=
echo @0,0,@
# Noise can look like an end of file, so only eight in a row are one.
while [ "$_ends" != xxxxxxxx ]; do
    read -r _line && _ends= || _ends=x$_ends _line=x
    case $_line in
    ?:*) _request=${_line#??} ;;
    ?+*) _request=$_request${_line#??} ;;
    ?=)
        IFS=,; set -- $_request; unset IFS
        # Only a tool's sum is this short.
        _check "$1.$2.$3.$4" $((${#5}<11))
        if [ "$5" = "$_sum" ]; then
            # A request that is repeated is only answered again.
            [ $1 = "$_last" ] || { _last=$1 _r=; $2 $3 "$4"; _r=$_last,$?,$_r; }
            # A short answer is not worth starting a tool for.
            _check "$_r" $((${#_r}>12))
            printf '@%s@%s@\n' "$_r" "$_sum"
        else echo @damaged@; fi ;;
    ?quit) break ;;
    '') echo 'mowse has this shell: type #quit'
    esac
done
exit 0
