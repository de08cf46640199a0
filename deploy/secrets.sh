#!/usr/bin/env bash
# Makes the stack's passwords, token and certificates, and a broker login for each name given.
# What exists is kept, so run it again to add a station. To renew something, delete its file first.
#
#   usage: [SECRETS=DIRECTORY] [BROKER_NAMES=DNS:HOST,IP:ADDRESS] secrets.sh [LOGIN...]
set -euo pipefail

refuse() {
    echo "secrets.sh: $1" >&2
    exit 2
}

for program in openssl mosquitto_passwd; do
    command -v "$program" >/dev/null || refuse "$program is not installed"
done
for login in "$@"; do
    [[ $login =~ ^[A-Za-z0-9][A-Za-z0-9_-]*$ ]] || refuse "a login is letters, digits, - and _, not \"$login\""
done

# Each container reads its files as another user, so the directory keeps others out, not the files.
directory=${SECRETS:-$(dirname "$0")/secrets}
install -d -m 700 "$directory"
cd "$directory"
umask 022
mkdir -p logins

for file in token database-password grafana-password logins/deltanav "${@/#/logins/}"; do
    [[ -s $file ]] || openssl rand -hex 24 >"$file"
done

quietly() {
    local output
    output=$("$@" 2>&1) || refuse "$output"
}

new_key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)
if [[ ! -s ca.crt ]]; then
    quietly openssl req -x509 "${new_key[@]}" -days 3650 -subj "/CN=deltanav authority" \
        -addext keyUsage=critical,keyCertSign -keyout ca.key -out ca.crt
    rm -f broker.crt
fi
if [[ ! -s broker.crt ]]; then
    quietly openssl req -x509 "${new_key[@]}" -days 825 -subj /CN=mosquitto -CA ca.crt -CAkey ca.key \
        -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth \
        -addext "subjectAltName=DNS:mosquitto,DNS:localhost,IP:127.0.0.1${BROKER_NAMES:+,$BROKER_NAMES}" \
        -keyout broker.key -out broker.crt
    chmod 644 broker.key
fi

for file in logins/*; do
    echo "${file#logins/}:$(<"$file")"
done >passwords.new
chmod 600 passwords.new
quietly mosquitto_passwd -U passwords.new
# A running container keeps the file that it mounted, so write into that one.
cat passwords.new >broker-passwords
rm passwords.new

echo "Secrets are in $PWD. Logins: $(cd logins && echo *)"
