"""The detectability map: the power of a scan, area by area."""

from typing import Any

from ...models.method import Method


def _from_project(settings: dict[str, Any]) -> dict[str, Any]:
    from .model import shared_with_scan

    return shared_with_scan(settings)


METHOD = Method(
    name="scan_power",
    title="Detectability",
    question="What could a scan have missed?",
    use="For when a scan finds nothing. Plants a cluster around each area in turn, and maps how often it is found.",
    example="Opens on the New York tracts.",
    task="plan",
    model_name="scan_power.model:ScanPower",
    takes_after="scan",
    from_project=_from_project,
)
