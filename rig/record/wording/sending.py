"""The wording of messages about MQTT and notices."""

from rig.record.message import Wording

PUBLISHING = Wording("mqtt.publishing", "publishing to {broker}, under {root}")
CANNOT_PUBLISH = Wording("mqtt.cannot-publish", "cannot publish to {broker}: {trouble}. The run is not affected.")
BROKER_SETTING = Wording("mqtt.setting", "{text}")
ADDRESSES = Wording("notice.addresses", "number of addresses: {notices} for notices, and {pings} for pings")
NO_ADDRESS = Wording("notice.no-address", "no notices are sent: there is no address; set {variable}")
DELIVERY = Wording("notice.delivery", "{text}")
