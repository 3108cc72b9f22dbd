"""What a host does in S3 for the tests, which have no route to its server.

python store_client.py upload BUCKET FILE...
python store_client.py describe MODEL
"""

import hashlib
import json
import os
import sys
from pathlib import Path
from urllib.request import Request, urlopen

from smt_decoder.components.weights import model_weights
from smt_decoder.files.storage import locate
from smt_decoder.model.folder import ModelFolder


def upload(bucket, *files):
    """Make a bucket that holds these files."""
    urlopen(Request(f"{os.environ['AWS_ENDPOINT_URL']}/{bucket}", method="PUT")).close()
    for file in map(Path, files):
        locate(f"s3://{bucket}/{file.name}").write_bytes(file.read_bytes())


def describe(path):
    """Return a model's weights, and the checksums of the bytes that its tables really hold."""
    model = ModelFolder(path)
    tables = {
        table: [hashlib.sha256(file.read_bytes()).hexdigest() for file in model.files(table)]
        for table in model.manifest.tables
    }
    return {"tables": tables, "weights": model_weights(model).values.tolist()}


if __name__ == "__main__":
    command = {"upload": upload, "describe": describe}[sys.argv[1]]
    print(json.dumps(command(*sys.argv[2:])))
