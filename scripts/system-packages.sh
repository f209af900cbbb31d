#!/bin/sh
# Installs what Chosei needs from Debian or Ubuntu, or prints the one command that does.
# Usage: system-packages.sh venv PYTHON | pdf | browser VENV_BIN | PACKAGE...
set -eu

PDF="libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"

as_root() {
    if [ "$(id -u)" = 0 ]; then
        sh -c "$1"
    elif sudo -n true 2>/dev/null; then
        sudo sh -c "$1"
    else
        printf '\nChosei needs system packages. Run this, then run make again:\n\n    sudo sh -c "%s"\n\n' "$1" >&2
        exit 1
    fi
}

install() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu. Make sure that you have the equivalents of: $*" >&2
        return
    fi
    missing=""
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q "ok installed" || missing="$missing $package"
    done
    [ -z "$missing" ] || as_root "apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends$missing"
}

case "$1" in
venv)
    "$2" -c 'import ensurepip' 2>/dev/null || install "$("$2" -c 'import sys; print("python3.%d-venv" % sys.version_info[1])')" $PDF
    ;;
pdf)
    install $PDF
    ;;
browser)
    found=$(command -v "${CHOSEI_BROWSER:-chromium-headless-shell}" || command -v chromium || command -v google-chrome || true)
    case "$found" in
    "" | /snap/*) ;;
    *) exit 0 ;;
    esac
    if grep -qs '^ID=debian' /etc/os-release; then
        install chromium-headless-shell fonts-noto-cjk
    else
        # Ubuntu's Chromium is a snap, which Playwright cannot drive.
        "$2/playwright" install chromium
        "$2/python" -c 'from playwright.sync_api import sync_playwright as s; s().start().chromium.launch().close()' 2>/dev/null ||
            as_root "$(realpath "$2")/playwright install-deps chromium"
    fi
    ;;
*)
    install "$@"
    ;;
esac
