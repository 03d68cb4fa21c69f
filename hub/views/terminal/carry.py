"""`carry in` and `carry out` as text."""

from pathlib import Path

from hub.link.carry import LoadedParcel, WrittenParcel
from shared.runtime.cli import say
from shared.text import count
from shared.times import to_minute


def show_loaded(parcel: LoadedParcel) -> None:
    name = parcel.gateway
    say(f"From {name}, written {to_minute(parcel.written)} UTC: {count(parcel.records, 'record')}, {parcel.new:,} new.")
    say(f"To send back receipts and parameters: skidwatch-hub carry out {name} to-{name}.parcel")


def show_written(parcel: WrittenParcel) -> None:
    say(
        f"Wrote {parcel.file} ({parcel.size_bytes:,} bytes): {count(parcel.documents, 'parameter document')}, "
        f"{count(parcel.models, 'model')}, and receipts for {count(parcel.receipts, 'record')}."
    )
    say(f"On the gateway: skidwatch-agent carry in gateway.toml {Path(parcel.file).name}")
