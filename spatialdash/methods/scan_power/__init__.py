"""The detectability map: the power of a scan, area by area."""

from ...models.method import Method
from .model import ScanPower, shared_with_scan

METHOD = Method(
    name="scan_power",
    title="Detectability",
    question="What could a scan have missed?",
    use="For when a scan finds nothing. Plants a cluster around each area in turn, and maps how often it is found.",
    example="Opens on the New York tracts.",
    task="plan",
    model=ScanPower,
    from_project=shared_with_scan,
)
