import pickle

from qfbm_fast._support.errors import Argument, Message, message_of


def test_a_users_text_is_never_parsed():
    message = Message(
        "Column {name!r} is bad. Pass `column={other}`.", name="`n_steps` {x}", other=2
    )
    assert message == "Column '`n_steps` {x}' is bad. Pass column=2."
    assert [part for part in message.parts if isinstance(part, Argument)] == [("column", "2")]


def test_a_message_inside_another_keeps_its_arguments():
    inner = Message("Lower `lmax`.")
    outer = Message("{size:.1f} is too much. {way}", size=2, way=inner)
    assert outer == "2.0 is too much. Lower lmax."
    assert Argument("lmax") in outer.parts


def test_an_error_keeps_its_parts_through_a_pickle():
    message = Message("`{name}` got {value}.", name="seed", value="`{")
    error = pickle.loads(pickle.dumps(ValueError(message)))
    assert str(error) == "seed got `{."
    assert message_of(error).parts == message.parts
    assert message_of(ValueError("`seed`")).parts == ("`seed`",)
