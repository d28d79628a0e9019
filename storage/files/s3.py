"""Connect to S3, and wait out its bad moments."""

import configparser
import os
import re
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from pyarrow import fs

from qtsp.errors import InputError

Result = TypeVar("Result")
FIRST_RETRY_SECONDS = 5.0  # for a server that has never answered
RETRY_SECONDS = 900.0
_TRANSIENT = re.compile(
    r"NETWORK_CONNECTION|SERVICE_UNAVAILABLE|SLOW_DOWN|THROTTLING|INTERNAL_FAILURE|REQUEST_TIMEOUT"
    r"|HTTP status (5\d\d|408|429)|curlCode|InternalError|SlowDown|ServiceUnavailable"
)


def address_parts(address: str) -> list[str]:
    """Return the bucket and the folders of an address. A doubled slash counts as one."""
    bucket, *folders = address.removeprefix("s3://").split("/")
    if not re.fullmatch(r"\w[\w.-]*", bucket, re.ASCII):
        raise InputError(f"the store {address} names no bucket; write s3://BUCKET/FOLDER")
    if {".", ".."} & set(folders) or not address.isprintable():
        raise InputError(
            f"the store {address!r} has a folder '.' or '..', or a character that is not "
            "printable; S3 takes neither, so write the folders out"
        )
    return [bucket, *filter(None, folders)]


def connect(bucket: str) -> fs.FileSystem:
    """Connect with every setting passed on, as the SDK would otherwise ask a metadata service."""
    setting = os.environ.get
    profile = _profile()
    endpoint = (
        setting("AWS_ENDPOINT_URL_S3") or setting("AWS_ENDPOINT_URL") or profile.get("endpoint_url")
    )
    region = setting("AWS_REGION") or setting("AWS_DEFAULT_REGION") or profile.get("region")
    options = {
        "access_key": setting("AWS_ACCESS_KEY_ID"),
        "secret_key": setting("AWS_SECRET_ACCESS_KEY"),
        "session_token": setting("AWS_SESSION_TOKEN"),
        "region": region or _region_of(bucket, endpoint) or "us-east-1",
        "endpoint_override": endpoint,
    }
    os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
    given = {name: value for name, value in options.items() if value}
    return fs.S3FileSystem(**given, connect_timeout=5, request_timeout=30)


def _profile() -> dict[str, str]:
    name = os.environ.get("AWS_PROFILE") or "default"
    config = configparser.RawConfigParser()
    with suppress(configparser.Error, ValueError):
        config.read(os.path.expanduser(os.environ.get("AWS_CONFIG_FILE") or "~/.aws/config"))
    sections = [each for each in (f"profile {name}", name) if config.has_section(each)]
    return dict(config[sections[0]]) if sections else {}


def _region_of(bucket: str, endpoint: str | None) -> str | None:
    """Ask for a bucket's region. S3 names it in its answer to anyone, even in a refusal."""
    server = endpoint or "s3.amazonaws.com"
    address = f"{'' if '://' in server else 'https://'}{server.rstrip('/')}/{bucket}"
    try:
        with urllib.request.urlopen(
            urllib.request.Request(address, method="HEAD"), timeout=5
        ) as answer:
            return answer.headers["x-amz-bucket-region"]
    except urllib.error.HTTPError as refusal:
        return refusal.headers["x-amz-bucket-region"]
    except (OSError, ValueError):
        return None


def is_transient(error: BaseException) -> bool:
    return bool(_TRANSIENT.search(str(error)))


class Retry:
    """This repeats an operation while its error may pass. `on_wait` hears of it, and may raise."""

    def __init__(self) -> None:
        self.on_wait: Callable[[str, bool], None] = lambda reason, is_first: None
        self._seconds = FIRST_RETRY_SECONDS

    def __call__(self, operation: Callable[[], Result]) -> Result:
        end = time.monotonic() + self._seconds
        is_first = True
        while True:
            try:
                result = operation()
            except OSError as error:
                if not is_transient(error):
                    self._seconds = RETRY_SECONDS
                    raise
                if time.monotonic() > end:
                    self._seconds = (
                        FIRST_RETRY_SECONDS  # so that giving up does not take as long again
                    )
                    raise
                self.on_wait(str(error), is_first)
                is_first = False
                time.sleep(1)
            else:
                self._seconds = RETRY_SECONDS
                return result
