"""Bring the descriptions of models and aligners that earlier releases stored to today's form.

Their tables need no change. Most versions only added keys, whose defaults are what the earlier
versions meant: text rules 1, no style, no limits, no rewriting, factors, context or polarity.
"""

from typing import Any

MODEL_VERSION = 7
ALIGNER_VERSION = 4


def upgraded_manifest(content: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a manifest.json of any version so far, with the keys of the newest."""
    version = content["format_version"]
    if version < 2:  # all had Moses's standard features, which are the defaults of `Features`
        content = content | {"features": {}, "optimizer": "mert"}
    if version < 7:  # the components were only those that `features` can name
        content = content | {"components": []}
    return content
