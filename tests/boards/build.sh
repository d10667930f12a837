#!/bin/sh
# Build a small Linux "board" for QEMU, with getty and login on its first serial port.
#
#   build.sh CACHE IMAGE          # makes CACHE/vmlinuz and CACHE/IMAGE.cpio, unless they are there
#
# IMAGE is busybox, python or python-minimal. It is made of Debian's amd64 packages.
# Log in as root or user; the password is "board".
# On the kernel's command line, board.ro=2m gives a read-only root and a 2 MB /tmp.
# This needs an amd64 Debian or Ubuntu with apt's lists, and cpio. It does not need root.
set -eu
[ $# -eq 2 ] || { sed -n '2,9s/^# \{0,1\}//p' "$0" >&2; exit 2; }
mkdir -p "$1/debs"
cache=$(cd "$1" && pwd) image=$2
[ ! -e "$cache/vmlinuz" ] || [ ! -e "$cache/$image.cpio" ] || exit 0

needs() {  # the packages named and all that they depend on, less package tools
    apt-cache depends --recurse --important "$@" | grep '^[a-z]' | sort -u |
        grep -E '^(python3|lib|zlib)' | grep -vE ':|perl|^lib(acl|selinux|pcre|zstd|md0)'
}

download() {  # those of these packages that are not in the cache yet
    missing=
    for package; do
        ls "$cache/debs/${package}_"*.deb >/dev/null 2>&1 || missing="$missing $package"
    done
    [ -z "$missing" ] || (cd "$cache/debs" && apt-get -qq download $missing)
}

unpack() {  # PACKAGE TAR-OPTION...
    package=$1
    shift
    dpkg-deb --fsys-tarfile "$cache/debs/${package}_"*.deb | tar -x --keep-directory-symlink "$@"
}

case $image in
    busybox) packages= ;;
    python) packages=$(needs python3) ;;
    python-minimal) packages=$(needs python3-minimal) ;;
    *) echo "build.sh: no image called $image" >&2; exit 2 ;;
esac
work=$(mktemp -d "$cache/work.XXXXXX")
trap 'rm -rf "$work"' EXIT

if [ ! -e "$cache/vmlinuz" ]; then
    kernel=${BOARD_KERNEL:-$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ {print $2; exit}')}
    [ -n "$kernel" ] || { echo "build.sh: name a kernel package in BOARD_KERNEL" >&2; exit 1; }
    download "$kernel"
    unpack "$kernel" -C "$work" --wildcards './boot/vmlinuz*'
    mv "$work"/boot/vmlinuz* "$cache/vmlinuz"
fi

if [ ! -e "$cache/$image.cpio" ]; then
    root=$work/root
    for folder in bin sbin lib lib64; do
        mkdir -p "$root/usr/$folder"
        ln -s "usr/$folder" "$root/$folder"
    done
    download busybox-static $packages
    for name in busybox-static $packages; do
        unpack "$name" -C "$root"
    done
    (
        cd "$root"
        rm -rf usr/share/doc usr/share/man usr/share/locale usr/lib/*/gconv
        # Installing the packages would have compiled the library.
        [ -z "$packages" ] || usr/bin/python3 -I -m compileall -q -x '/(test|lib2to3)/' usr/lib/python3.*
        mkdir -p dev etc home/user proc root run sys tmp var/log
        for applet in $(bin/busybox --list); do
            [ -e "bin/$applet" ] || ln -s busybox "bin/$applet"
        done
        ln -s bin/busybox init
        ln -s ../tmp var/tmp
        hash=$(bin/busybox mkpasswd -m sha256 board)
        printf '%s\n' "root:$hash:0:0::/root:/bin/sh" "user:$hash:1000:1000::/home/user:/bin/sh" >etc/passwd
        printf '%s\n' root:x:0: user:x:1000: >etc/group
        printf '%s\n' ::sysinit:/etc/rc '::respawn:/bin/getty -L 115200 ttyS0 vt100' >etc/inittab
        printf '%s\n' "PS1='\\u@\\h:\\w\\\$ '" >etc/profile
        cat >etc/rc <<'RC'
#!/bin/sh
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mkdir /dev/pts
mount -t devpts devpts /dev/pts
hostname board
ip link set lo up
chown user:user /home/user
chmod 755 /
chmod 4755 /bin/busybox
size=$(sed -n 's/.*board\.ro=\([^ ]*\).*/\1/p' /proc/cmdline)
mount -t tmpfs -o "size=${size:-50%}" tmpfs /tmp
[ -z "$size" ] || mount -o remount,ro /
RC
        chmod +x etc/rc
        find . | cpio --quiet -o -H newc -R 0:0 >"$work/image"
    )
    mv "$work/image" "$cache/$image.cpio"
fi
