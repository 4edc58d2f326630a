"""This package has a module for each system whose exports vmplace knows, and recognises them."""

from collections.abc import Sequence

from vmplace.model.errors import InputError
from vmplace.readers.formats import kubernetes, openstack, proxmox, public_traces, rvtools, slurm
from vmplace.readers.formats.format import Format
from vmplace.readers.sheet import Sheet
from vmplace.text.wording import suggest

KNOWN = (
    *public_traces.FORMATS,
    *rvtools.FORMATS,
    *proxmox.FORMATS,
    *kubernetes.FORMATS,
    *openstack.FORMATS,
    *slurm.FORMATS,
)
PLAIN = Format(name="table")
PLAIN_HOSTS = Format(name="table", of_hosts=True)


def recognise(sheets: Sequence[Sheet], name: str | None) -> Format:
    """Return the format of a file's VMs, which must be of this name if the user gave one."""
    if name == PLAIN.name:
        return PLAIN
    is_any = name in (None, "inventory")
    allowed = [each for each in KNOWN if not each.of_hosts and (is_any or each.name == name)]
    if not allowed:
        names = [PLAIN.name, "inventory", *(each.name for each in KNOWN)]
        raise InputError(f"{sheets[0].file}: unknown format {name!r}. {suggest(str(name), names)}")
    return _first_match(allowed, sheets) or (PLAIN if is_any else allowed[0])


def recognise_hosts(sheets: Sequence[Sheet]) -> Format | None:
    """Return the format of a file's hosts, if it is a known one."""
    return _first_match([each for each in KNOWN if each.of_hosts], sheets)


def _first_match(formats: Sequence[Format], sheets: Sequence[Sheet]) -> Format | None:
    return next((each for each in formats if any(map(each.header_in, sheets))), None)
