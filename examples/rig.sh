#!/bin/sh
# A rig in curl alone. Start `relset serve` first.
set -eu
url=${RELSET_URL:-http://127.0.0.1:8000}

post() { curl -sS --noproxy 127.0.0.1,localhost --fail-with-body --retry 5 -H "Authorization: Bearer ${RELSET_API_KEY:-}" "$url$1" -d "$2"; }
field() { grep -o "\"$1\":\"\{0,1\}[^,\"}]*" | head -n 1 | sed 's/.*:"\{0,1\}//'; }  # or use jq

experiment=/experiments/$(post /experiments '{
  "name": "Drop test",
  "parameters": [{"name": "height", "low": 10, "high": 200, "step": 1, "unit": "cm"}],
  "target_probability": 0.9,
  "budget": {"training": 20, "calibration": 20}
}' | field id)

while offer=$(post "$experiment/next-points" '{"client_id": "rig-1"}'); do
  case $(echo "$offer" | field status) in
    complete) break ;;
    ok) ;;
    *) sleep "$(echo "$offer" | field retry_after)"; continue ;;
  esac
  point=$(echo "$offer" | field id)
  height=$(echo "$offer" | field height)
  outcome=$((${height%.*} < 120))  # run your trial here: 1 is a success
  post "$experiment/observations" \
    "{\"client_id\": \"rig-1\", \"observations\": [{\"point_id\": \"$point\", \"outcome\": $outcome}]}" > /dev/null
done

post "$experiment/calibrate" '{"alpha": 0.05}' | field status
