#!/bin/sh
# Installs the project that holds this script into ~/.ctd/venv, without root.
# CTD_PYTHON chooses the interpreter. pip's own settings choose where packages come from.
set -eu

source=$(cd "$(dirname "$0")/.." && pwd)
home=$HOME/.ctd
mkdir -p "$home/bin"

find_python() {
    for name in ${CTD_PYTHON:-python3 python3.11 python3.12 python3.13 python3.14}; do
        if "$name" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
        then
            echo "$name"
            return
        fi
    done
    echo "$(uname -n) needs Python 3.11 or later with its venv module (Debian: python3-venv)." >&2
    return 1
}

in_source() {
    (cd "$source" && "$@" ctd evaluators orchestrator README.md constraints.txt pyproject.toml)
}

# Nodes that share a home take turns, and all but the first find nothing to do.
exec 9>"$home/install.lock"
flock 9 2>/dev/null || true

wanted=$(in_source sh -c 'find "$@" -type f ! -name "*.pyc" -exec cksum {} +' sh | sort | cksum)
if [ "$wanted" != "$(cat "$home/venv/installed" 2>/dev/null)" ]; then
    if ! "$home/venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$home/venv"
    fi
    # From a copy, because building leaves files behind that would get into the next build.
    copy=$(mktemp -d)
    trap 'rm -rf "$copy"' EXIT
    in_source tar -cf - | tar -xf - -C "$copy"
    "$home/venv/bin/python" -m pip install --quiet --constraint "$copy/constraints.txt" "$copy"
    echo "$wanted" >"$home/venv/installed"
fi

# `ray submit`, `ray exec` and `ray down` look for these on the PATH of an interactive bash. They
# go last on it, so that they take the place of nothing that the user already has.
for name in ctd python ray; do
    printf '#!/bin/sh\nexec "$HOME/.ctd/venv/bin/%s" "$@"\n' "$name" >"$home/bin/$name"
    chmod +x "$home/bin/$name"
done
line='export PATH="$PATH:$HOME/.ctd/bin"  # ctd-orchestrator'
grep -qsxF "$line" "$HOME/.bashrc" || printf '\n%s\n' "$line" >>"$HOME/.bashrc"

echo "$("$home/bin/ctd" --version) is installed in $home/venv on $(uname -n)."
