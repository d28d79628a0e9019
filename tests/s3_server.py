"""moto's S3 server on loopback, behind a relay that fails on demand."""

import threading
import uuid

import pytest
from werkzeug.serving import make_server


class Relay:
    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app  # slow to import

        self.moto = DomainDispatcherApplication(create_backend_app)
        self.refusals = 0
        self.refuse_after = None

    def __call__(self, environ, start):
        if self.refuse_after and self.refuse_after in environ["PATH_INFO"]:
            self.refuse_after = None
            self.refusals = 12  # more than the SDK's own retries
        if self.refusals:
            self.refusals -= 1
            start("503 Service Unavailable", [("Connection", "close")])
            return [b""]
        return self.moto(environ, start)


@pytest.fixture
def relay(monkeypatch, tmp_path):
    import boto3

    server = make_server("127.0.0.1", 0, relay := Relay(), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    endpoint = f"http://127.0.0.1:{server.server_port}"
    bucket = uuid.uuid4().hex
    settings = {"ACCESS_KEY_ID": "k", "SECRET_ACCESS_KEY": "s", "REGION": "us-east-1"}
    settings |= {"ENDPOINT_URL": endpoint, "EC2_METADATA_DISABLED": "true"}
    for name, value in (settings | {"CONFIG_FILE": str(tmp_path / "config")}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    client = boto3.client("s3", "eu-north-1", endpoint_url=endpoint)
    client.create_bucket(
        Bucket=bucket, CreateBucketConfiguration={"LocationConstraint": "eu-north-1"}
    )
    relay.store = f"s3://{bucket}/my runs"
    yield relay
    server.shutdown()
