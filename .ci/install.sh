#!/usr/bin/env bash
# Install the committed project as a wheel and from a git URL, and run each outside the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

main_job() {
    venv/bin/oneshot-learn fit --dataset electro_explosive --use temperature_c=25 \
        --mission-time 10 "$@" > output.txt
    grep "Reliability at time 10" output.txt
    test -f venv/lib/python*/site-packages/oneshot_learn/py.typed
}

git clone --quiet "$root" source
"${PYTHON:-python3}" -m venv venv
# pip 23.2 rejects "name[extra] @ git+file:///...", so the wheel takes the extra.
venv/bin/python -m pip install --quiet "git+file://$work/source"
main_job

venv/bin/python -m pip uninstall --quiet --yes oneshot-learn
venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir dist ./source
venv/bin/python -m pip install --quiet "$(echo dist/*.whl)[plot]"
main_job --report report.html
test -s report.html
