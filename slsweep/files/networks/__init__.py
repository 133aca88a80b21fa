"""Read networks, node tables and recordings. docs/reference/network-files.md lists the forms."""

from slsweep.files.networks.data import NetworkData, NodeData, RecordingData
from slsweep.files.networks.links import self_link_share
from slsweep.files.networks.network import lengths_from, network_from, read_lengths, read_network
from slsweep.files.networks.nodes import nodes_from, read_nodes
from slsweep.files.networks.paths import split_name
from slsweep.files.networks.recording import read_recording, recording_from

__all__ = [
    "NetworkData",
    "NodeData",
    "RecordingData",
    "lengths_from",
    "network_from",
    "nodes_from",
    "read_lengths",
    "read_network",
    "read_nodes",
    "read_recording",
    "recording_from",
    "self_link_share",
    "split_name",
]
