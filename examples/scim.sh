#!/bin/sh
# Plays an identity provider with curl: a user is created, joins a group, and leaves the company.
# It needs a running API, such as that of `npm start`. Set PRIVSYNC_URL and PRIVSYNC_API_TOKEN if yours needs them.
#   sh examples/scim.sh
set -eu

url=${PRIVSYNC_URL:-http://127.0.0.1:7480}
tenant=example-$(date +%s)

# Takes a token, a method, a path and perhaps a body.
send() {
  curl -sS --fail-with-body -X "$2" "$url$3" -H "Authorization: Bearer $1" \
    ${4:+-H 'Content-Type: application/json' --data "$4"}
}
operator() { send "${PRIVSYNC_API_TOKEN:-none}" "$1" "$2" "${3:-}"; }
provider() { send "$token" "$1" "/scim/v2$2" "${3:-}"; }

field() { node -p 'JSON.parse(process.argv[2])[process.argv[1]]' "$1" "$2"; }
show() { printf '%s\n  %s\n' "$1" "$(operator GET "/v1/users/$user/privileges")"; }

# The operator makes a token for the tenant. This is what is pasted into Okta or Entra ID.
created=$(operator POST /v1/scim-tokens '{"tenantId": "'"$tenant"'"}')
token=$(field token "$created")

# The provider pushes a user, and a group with that member.
user=$(field id "$(provider POST /Users '{"userName": "ada@example.com", "externalId": "00u1"}')")
group=$(field id "$(provider POST /Groups '{"displayName": "Analysts", "members": [{"value": "'"$user"'"}]}')")
show 'A new group grants nothing:'

# The group is a role, and the operator says what it grants.
operator POST '/v1/messages?wait=true' '{"_class": "AdminPermission", "_operationType": "CREATE",
  "_timestamp": "2026-01-01T00:00:00Z", "id": "read-report", "name": "READ_REPORT"}' >/dev/null
operator PUT "/v1/roles/$group" '{"name": "Analysts", "permissionIds": ["read-report"]}' >/dev/null
show 'Once its role has a permission:'

# The provider deactivates the user, in Entra ID's words.
provider PATCH "/Users/$user" '{"Operations": [{"op": "Replace", "path": "active", "value": "False"}]}' >/dev/null
show 'After the deactivation:'

operator DELETE "/v1/scim-tokens/$(field id "$created")"
