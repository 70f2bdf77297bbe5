#!/bin/sh
# Makes the samples beside it. They were made with 7-Zip 26.02 and bsdtar 3.6.2.
set -eu
out=$(dirname "$(realpath "$0")")
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"
mkdir -p t/hollow
seq 100 > t/numbers
# An x86 call, so that the branch filters have something to change.
printf 'call \350\020\000\000\000 and return\n' > t/run
printf odd > "$(printf 't/back\\slash\377')"
: > t/empty
ln -s numbers t/link
chmod 755 t t/run
chmod 750 t/hollow
chmod 640 t/numbers t/empty t/back*
touch -h -d @1700000000.5 t/* t

rm -f "$out"/*.7z
make() {
    name=$1
    shift
    7z a -snl "$@" "$out/$name.7z" t > /dev/null
}
for method in LZMA2 LZMA PPMd BZip2 Deflate Deflate64 Copy; do
    make "$method" -m0="$method"
done
make BCJ -mf=BCJ
make BCJ2 -mf=BCJ2 -mhc=off
make Delta -mf=Delta:4
make separate -ms=off -mhc=off
make secret -psecret
make secret-names -psecret -mhe=on
bsdtar --format 7zip -cf "$out/bsdtar.7z" t
