"""The records on the output topics."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

Time = Annotated[
    str, Meta(description="RFC 3339, in UTC", extra_json_schema={"format": "date-time"})
]
Stage = Literal["healthy", "degrading", "failed", "idle"]
Action = Literal["run", "order", "replace"]
OrderState = Literal["approved", "placed", "part_received", "received", "declined", "cancelled"]


class Output(msgspec.Struct, frozen=True, kw_only=True):
    """What every output has. A replay may repeat an `id`, but never with other content."""

    schema: Literal[1] = 1
    id: str
    time: Time


class Health(Output, frozen=True, kw_only=True):
    """One component's condition, remaining life and advice."""

    machine: str
    part: str
    stage: Stage
    signal: float | None
    threshold: float | None
    sensor: Literal["ok", "stuck"]
    age_s: float
    life_p05_s: float | None
    life_p50_s: float | None
    life_p95_s: float | None
    action: Action
    order_at: Time | None
    replace_at: Time | None
    component: str = ""  # absent from the records of the first release
    warnings: list[str] = []
    zone: Literal["A", "B", "C", "D"] | None = None  # of ISO 20816-3, if the model has a group
    feature: str | None = None  # that `signal` is; null for a blend of several
    unit: str | None = None  # of `signal`, if the plant file gives one
    drivers: list[str] = []  # the features behind the forecast
    defect: str | None = None  # the likely one, where the features tell
    path_end_s: float | None = None  # `neural`: the life by its paper, to the end of its path
    event: str | None = None  # the `id` of the machine event that this record answers
    installed_at: Time | None = None  # null unless an event began this life
    serviced_at: Time | None = None  # the latest of this life
    dismissed_at: Time | None = None
    acknowledged_at: Time | None = None  # null once the advice has changed


class ForecastScore(msgspec.Struct, frozen=True, kw_only=True):
    """A part's recent forecasts, against the demand that followed each of them."""

    reviews: int  # forecasts scored; each must wait until its horizon has passed
    expected: float  # their `mean`, on average
    needed: float  # spares needed within their horizons, on average
    bias: float | None  # expected / needed - 1; null while none was needed
    coverage: float  # the share whose 95 % level covered what followed
    service_asked: float  # the chance with which stock was meant to cover demand
    service_achieved: float  # the share whose `base_stock` did
    drift: Literal["none", "too_low", "too_high"]  # forecasts are off by more than chance explains
    pace: float = 1.0  # forecasts now take needs to come this much faster than the models say


class Purchase(msgspec.Struct, frozen=True, kw_only=True):
    """An order, and what has become of it. Advice that was declined is one too."""

    id: str
    quantity: int  # still to come
    placed: Time  # with the supplier; until a `placed` event says so, when it was approved
    due: Time
    state: OrderState = "approved"
    ordered: int | None = None  # null in the records of earlier releases
    received: int = 0
    cancelled: int = 0
    approved: Time | None = None  # null for purchasing's own
    received_at: Time | None = None  # of the latest receipt
    ref: str | None = None  # the purchase order's number
    supplier: str | None = None
    price: float | None = None
    promised: bool = False  # `due` is the supplier's word, and not just one lead time on
    store: str | None = None


class OpenOrder(Purchase, frozen=True, kw_only=True):
    """An order whose spares have not all come."""

    in_time_probability: float  # that it comes within the forecast's horizon
    advice: Literal["wait", "chase", "replace"]
    expedite: bool = False  # a need is likely to find the shelf empty before it comes


class Advice(msgspec.Struct, frozen=True, kw_only=True):
    """Spares that should be ordered. They are not on order."""

    id: str  # the same while it stands; the order keeps it
    since: Time
    quantity: int
    cost: float | None  # of the spares and of ordering; null without a price
    needed_at: Time  # from when the stock and the open orders are no longer enough
    order_by: Time  # one lead time before that; it may have passed
    expedite: bool  # at the usual lead time the spares would come too late
    policy: str
    reason: str
    at_risk: list[str]  # machines
    positions: list[str]  # the same by component, as MACHINE/COMPONENT


class Move(msgspec.Struct, frozen=True, kw_only=True):
    """Spares that should come from another store. They stay there until `transferred` comes."""

    sender: str = msgspec.field(name="from")
    quantity: int


class RepairJob(msgspec.Struct, frozen=True, kw_only=True):
    """Units that are away for repair."""

    quantity: int
    sent: Time
    due: Time
    ref: str | None = None
    store: str | None = None


class JournalEntry(msgspec.Struct, frozen=True, kw_only=True):
    """An event that concerns a part's stock, and what became of it."""

    id: str
    time: Time
    event: dict[str, Any]  # as an input record, with `id`, and `entered` where that is known
    status: Literal["booked", "waiting", "reversed", "refused"]  # waiting: for a review
    detail: str | None = None  # why it was refused, or changed nothing
    change: int = 0  # in the stock on hand; of a transfer, in that of the sender
    store: str | None = None


class Levels(msgspec.Struct, frozen=True, kw_only=True):
    """Steady levels for a stock system: at or below `min` it orders up to `max`.

    Fields in `_now` are for the levels that it holds today, and null if the plant file has none.
    With no history, nothing is known but those levels. Values are null without a price.
    """

    min: int | None = None
    max: int | None = None  # 0: not worth stocking at this service level
    min_now: int | None = None
    max_now: int | None = None
    service: float | None = None  # the chance that stock covers a lead time plus review
    service_now: float | None = None
    fill_rate: float | None = None  # the share of spares that come off the shelf at once
    fill_rate_now: float | None = None
    stock_value: float | None = None  # on hand, on average
    stock_value_now: float | None = None
    surplus: int | None = None  # on hand beyond `max`, and beyond what condition calls for
    surplus_value: float | None = None
    use_per_year: float | None = None


class Demand(Output, frozen=True, kw_only=True):
    """How many spares of a part the plant will need within `horizon_s`, and its stock."""

    part: str
    horizon_s: float
    mean: float
    pmf: list[float]  # pmf[k] is the probability of needing exactly k
    base_stock: int
    on_hand: int
    on_order: int
    overdue: int  # of `on_order`, past its lead time
    stockout_probability: float | None  # null if a store or an unmonitored part has `no_history`
    machines: int
    stale: int  # of `components`
    components: int | None = None  # positions that take this part, over all `machines`
    price: float | None = None  # `spot`: today's
    next_price: float | None = None  # `spot`: expected at the next review
    sell: int | None = None  # `spot`: spares on hand that are better sold at today's price
    myopic_level: int | None = None  # `optimal`: the level that `base-stock` would hold
    myopic_loss: float | None = None  # `optimal`: what `base-stock` would cost more, as a share
    myopic_loss_bound: float | None = None
    score: ForecastScore | None = None  # null until the first forecast's horizon has passed
    open_orders: list[OpenOrder] = []  # oldest first
    lead_time_s: float | None = None  # the mean that the review reckoned with
    reorder_point: int | None = None  # an order goes out at or below this stock position
    order_up_to: int | None = None  # above `base_stock` where ordering has a cost
    stopped: int = 0  # of `components`: stopped by an event or a planned shutdown
    advised: int = 0  # spares to order now
    advice: Advice | None = None  # without `approval` it is an order already
    shortage_probability: float | None = None  # that some need finds the shelf empty
    store: str | None = None  # null in a plant without stores; else there is a record for each
    in_repair: int = 0  # units that have been sent
    awaiting_repair: int = 0  # units that have come out, and are neither sent nor scrapped
    transfers: list[Move] = []  # advised for this store; `advised` is what remains to be bought
    repair_advised: int = 0  # of `awaiting_repair`, those to send now
    supply_reason: str | None = None  # why to move, repair or scrap
    sources: dict[str, float] = {}  # `mean`, split into "monitored", "listed" and "other"
    warnings: list[str] = []  # "no_history": demand is unknown, and not 0
    levels: Levels | None = None


class StoreStock(msgspec.Struct, frozen=True, kw_only=True):
    """One store's share of a `Stock` record, with fields of the same meaning."""

    store: str
    review: str | None
    on_hand: int
    on_order: int
    overdue: int
    stockout_probability: float | None
    shortage_probability: float | None
    advice: Advice | None
    declined_until: Time | None
    in_repair: int
    awaiting_repair: int
    transfers: list[Move]


class Stock(Output, frozen=True, kw_only=True):
    """A part's stock between reviews: after the last one's order, and every event since.

    With stores, the quantities are totals, and the chances and the advice are the worst store's.
    """

    part: str
    review: str | None  # the `id` of the demand record that it follows
    on_hand: int
    on_order: int
    overdue: int
    stockout_probability: float | None  # against that review's forecast
    open_orders: list[OpenOrder]
    taken: dict[str, int] = {}  # "TOPIC/PARTITION" to the offset of the last stock event in it
    refused: dict[str, str] = {}  # "TOPIC/PARTITION/OFFSET" to why the next review will reject it
    advice: Advice | None = None  # that waits for an answer
    declined_until: Time | None = None
    shortage_probability: float | None = None
    closed_orders: list[Purchase] = []  # the latest, oldest first
    journal: list[JournalEntry] = []  # the latest, in the order of their times
    opened: Time | None = None  # what is dated before this changes no stock on hand
    in_repair: int = 0
    awaiting_repair: int = 0
    repairs: list[RepairJob] = []
    taken_in: dict[str, str] = {}  # for each key of `taken`, the start of the topic's id
    stores: list[StoreStock] = []  # those that hold or use the part; empty without stores


class Order(Output, frozen=True, kw_only=True):
    """Spares to buy. Act on each `id` once."""

    part: str
    quantity: int
    needed_by: Time
    policy: str
    reason: str
    at_risk: list[str]  # machines
    positions: list[str] = []  # the same by component, as MACHINE/COMPONENT
    cost: float | None = None
    needed_at: Time | None = None  # as in the advice; `needed_by` is when the spares are due
    by: str | None = None  # who approved it
    approval: str | None = None  # the id of that event
    store: str | None = None  # to deliver to


class Rejected(Output, frozen=True, kw_only=True):
    """An input that could not be used."""

    reason: str
    detail: str
    topic: str
    partition: int
    offset: int
    index: int  # which record of the message
    original: bytes  # base64 in JSON
    component: str | None = None  # set where the machine's other components may have taken it
