import pytest

from spark_smt.cluster.shuffling import MOST_DIRECT, Route, as_blocks, as_mail, received


@pytest.mark.parametrize("can_combine", [False, True])
@pytest.mark.parametrize(
    ("senders", "buckets"), [(1, 1), (2, 9), (3, 3), (7, 10), (11, 4), (5, 2), (19, 17)]
)
def test_every_block_arrives_in_order_by_the_parcels_that_were_planned(
    monkeypatch, senders, buckets, can_combine
):
    monkeypatch.setattr("spark_smt.cluster.shuffling.MOST_DIRECT", 2)
    route = Route.of(senders, buckets, can_combine)
    mails = [
        as_mail([(b, (s, b)) for b in range(buckets) if s != b], buckets) for s in range(senders)
    ]
    parcels = [parcel for sender, mail in enumerate(mails) for parcel in route.send(sender, mail)]
    count = len(parcels)
    if route.relays:
        arrived = ([(to, p) for to, p in parcels if to == n] for n in range(route.relays))
        parcels = [p for n, mail in enumerate(arrived) for p in route.relay(None, n, mail)]
        count += len(parcels)
    assert count == route.parcels
    for bucket in range(buckets):
        blocks = as_blocks(received([(to, parcel) for to, parcel in parcels if to == bucket]))
        assert blocks == [
            (sender, (sender, bucket)) for sender in range(senders) if sender != bucket
        ]


@pytest.mark.parametrize("shards", [160, 1600, 16_000])
def test_parcels_grow_in_step_with_the_senders(shards):
    assert Route.of(shards, shards * 4 // 3).parcels <= MOST_DIRECT * shards
