# Answers with the tools for checksums that work. Until one is known, all is sent twice.
for _word in sha256sum md5sum cksum; do
    : | $_word >/dev/null 2>&1 && _r="$_r $_word"
done
:
