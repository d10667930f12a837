# Answers with the tools for packing that work, so that the other programs can be sent packed.
{
    [ "$(echo YQ== | base64 -d)" = a ] && _r=base64
    [ "$(echo a | gzip | gzip -d)" = a ] && _r="$_r gzip"
} 2>/dev/null
:
