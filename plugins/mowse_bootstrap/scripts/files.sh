# Looking at files, and changing them. What they print is in fields that end with a NUL,
# which is what _separator stands for.

_field() { printf "%s$_separator" "$@"; }

# Sets _kind for $1: l for a link unless $2 is -L, d, f, b, o for another thing, n for nothing.
_classify() {
    if [ -h "$1" ] && [ "$2" != -L ]; then _kind=l
    elif [ -d "$1" ]; then _kind=d
    elif [ -f "$1" ]; then _kind=f
    elif [ -b "$1" ]; then _kind=b
    elif [ -e "$1" ]; then _kind=o
    else _kind=n; fi
}

# Three fields: the kind, with w if it may be written and x if it may be run; its size, where stat
# cannot tell; and what a link says.
_sketch() {
    _classify "$1" "$2"
    printf $_kind
    [ -w "$1" ] && printf w
    [ -x "$1" ] && printf x
    _field ''
    case $_kind$_can_stat in
    f) wc -c <"$1" ;;
    b*) blockdev --getsize64 "$1" || echo $(($(cat /sys/dev/block/$(printf %d:%d $(stat -Lc '0x%t 0x%T' "$1"))/size)*512))
    esac
    _field ''
    [ $_kind = l ] && readlink "$1"
    _field ''
}

# One field, with a line for each path: mode, size, time, device, inode, exact time and name.
_details() { stat -c '%a %s %Y %d %i %y //%n//' "$@" 2>&1; _field ''; }

# Four fields about the path $1. With -L as $2, a link is followed.
_look() { _sketch "$1" "$2"; _details $2 "$1"; }

# For each entry of the folder $1, its name and its sketch. After every hundred, an empty field
# and their details, since one stat for each would be slow.
_list() (
    cd "$1" 2>&1 && { [ -r . ] || ! echo Permission denied; } || { _field ''; exit; }
    _field ''
    set +f --
    for _path in ./* ./.[!.]* ./..?*; do
        [ -e "$_path" ] || [ -h "$_path" ] || continue
        _field "$_path"
        _sketch "$_path" ''
        set -- "$@" "$_path"
        [ $# -lt 100 ] || { _field ''; _details "$@"; set --; }
    done
    [ $# = 0 ] || { _field ''; _details "$@"; }
)

# A file in one reading, as /proc needs: a look, up to $4 bytes, the mark $3, any error, another
# look, and the mark again. $5 is the command that reads.
_whole() {
    _look "$1" "$2"
    [ $_kind = f ] && { _error=$({ $5 "$1" 0 $4 >&4; } 2>&1) || _error=${_error:-I/O error}; } 4>&1
    printf %s "$3"
    _field "$_error"
    _error=
    _look "$1" "$2"
    printf %s "$3"
}
_by_head() { head -c $3 <"$1"; }
_by_cat() { cat <"$1"; }
_by_dd() { true <"$1" && dd bs=4096 <"$1" 2>/dev/null; }
_by_od() { true <"$1" && _slice_by_od "$@"; :; }

# Prints exactly $3 bytes of the file $1, from the offset $2.
_range() {
    {
        [ $2 = 0 ] || dd bs=1 skip=$(($2-1)) count=1 >/dev/null
        [ $(($3/4096)) = 0 ] || dd bs=4096 count=$(($3/4096))
        [ $(($3%4096)) = 0 ] || dd bs=1 count=$(($3%4096))
    } <"$1" 2>/dev/null
}

# Sets _target to where writing to $1 leads: with -L as $2, to the end of any links.
_resolve() {
    _target=$1 _count=0
    while [ "$2" ] && [ -h "$_target" ]; do
        [ $((_count+=1)) -le 40 ] || { echo Too many levels of symbolic links; return 1; }
        _path=$(readlink "$_target" && echo .) || return
        _path=${_path%??}
        case $_path in
        /*) _target=$_path ;;
        *) _target=${_target%/*}/$_path
        esac
    done
}

# Makes the empty file $1, which only its owner may read until it has its mode.
_begin() {
    rm -f "$1" || return
    ([ "$_can_chmod" ] && umask 77; set -C; printf '' >"$1")
}

# Gives $1 the mode $2, and the time that $3 and $4 both stand for, as far as the disk keeps them.
_stamp() {
    [ "$2" ] && chmod $2 "$1"
    [ "$3" ] && { touch -d @$3 "$1" || TZ=UTC0 touch -t $4 "$1"; }
    :
} 2>/dev/null

# Gets files and folders onto the disk. An old sync takes no names.
_flush() { [ -z "$_can_sync" ] || sync "$@" 2>/dev/null || sync; }

# Fails if the path $1 may not be replaced, as it may if $2 is not empty and it is no folder.
_vacant() {
    [ -e "$1" ] || [ -h "$1" ] || return 0
    [ "$2" ] || { echo File exists; return 1; }
    [ -d "$1" ] || return 0
    # mv and ln would go into the folder that a link leads to.
    [ -h "$1" ] && rm -f "$1" || { echo Is a directory; return 1; }
}

# Puts the part $1 in place as $2, replacing only with $3. The rest are as for _stamp. It takes
# over the owner of the file that it replaces, and also the mode if none is given.
_commit() {
    _vacant "$2" "$3" || return
    _mode==rw,go-w
    if [ -f "$2" ] && [ ! -h "$2" ]; then
        _mode=$(stat -c %a "$2") && chown $(stat -c %u:%g "$2") "$1"
    fi 2>/dev/null
    _stamp "$1" "${4:-$_mode}" "$5" "$6"
    _flush "$1" && mv -f "$1" "$2"
}

# Makes a small file of the next $1 bytes of the input, whose sum by the tool $2 starts with $3.
# The rest are as for _commit. All those bytes are read, whatever happens.
_make_file() {
    _count=$1 _checker=$2 _wanted=$3
    shift 3
    { [ $_count = 0 ] || dd bs=1 count=$_count 2>/dev/null; } | {
        _begin "$1" && cat >"$1" || { cat >/dev/null; false; }
    } && case $($_checker <"$1") in
    *$_wanted*) _commit "$@" ;;
    *) ! echo Its checksum there is wrong
    esac || { rm -f "$1" 2>/dev/null; false; }
}

_make_folder() { [ -d "$1" ] && [ ! -h "$1" ] || mkdir $2 "$1"; }
_make_link() { _vacant "$1" "$2" && rm -f "$1" && ln -s -- "$3" "$1"; }

# Runs a command, and prints a field: empty if it worked, or else its error.
_attempt() { _error=$("$@" 2>&1) && _error= || _error=${_error:-I/O error}; _field "$_error"; }
