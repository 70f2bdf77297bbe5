"""`storage_options` for the URLs that zivar reads itself. They have the names that s3fs and fsspec use."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")

COMMON = {"headers", "timeout", "retries", "proxy"}
OPTIONS = {
    "http": COMMON,
    "https": COMMON,
    "s3": COMMON | {"anon", "key", "secret", "token", "profile", "region", "endpoint_url"},
}
ALIASES = {
    "aws_access_key_id": "key",
    "username": "key",
    "aws_secret_access_key": "secret",
    "password": "secret",
    "aws_session_token": "token",
    "region_name": "region",
}
# These only steer fsspec's own caches.
IDLE = {"skip_instance_cache", "use_listings_cache", "default_block_size", "default_cache_type", "default_fill_cache"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings:
    headers: list[tuple[str, str]]
    timeout: float | None
    retries: int | None
    proxy: str | None
    anonymous: bool
    keys: tuple[str, str, str | None] | None
    profile: str | None
    region: str | None
    endpoint: str | None
    version: str | None = None


def scheme_of(url: str) -> str:
    return url.partition("://")[0].lower()


def flattened(options: Mapping[str, Any]) -> dict[str, Any]:
    given = dict(options)
    nested = given.pop("client_kwargs", None) or {}
    pairs = [*nested.items(), *given.items()]
    return {ALIASES.get(name, name): value for name, value in pairs if value is not None and name not in IDLE}


def objection(url: str, options: Mapping[str, Any]) -> str | None:
    """Why zivar cannot itself reach `url` with `options`."""
    scheme = scheme_of(url)
    if scheme not in OPTIONS:
        return f"zivar reads http, https and s3 URLs, but not {scheme}"
    if unknown := sorted(flattened(options).keys() - OPTIONS[scheme]):
        return f"zivar has no storage option {unknown[0]!r} for {scheme}, only {', '.join(sorted(OPTIONS[scheme]))}"
    return None


def settings(url: str, options: Mapping[str, Any]) -> Settings:
    if reason := objection(url, options):
        raise ValueError(f"{reason}; a file from fsspec.open can be given instead")
    given = flattened(options)
    if ("key" in given) != ("secret" in given) or ("token" in given and "key" not in given):
        raise ValueError("the storage options key and secret must be given together, and token only with them")
    if "timeout" in given and not given["timeout"] > 0:
        raise ValueError(f"timeout must be a positive number of seconds, not {given['timeout']}")
    return Settings(
        headers=list(dict(given.get("headers", {})).items()),
        timeout=given.get("timeout"),
        retries=given.get("retries"),
        proxy=given.get("proxy"),
        anonymous=bool(given.get("anon")),
        keys=(given["key"], given["secret"], given.get("token")) if "key" in given else None,
        profile=given.get("profile"),
        region=given.get("region"),
        endpoint=given.get("endpoint_url"),
    )
