"""A request holds two numbers as text, and its minor says what to do with them."""

from collections.abc import Callable
from decimal import Context, Decimal
from typing import Literal

from attrs import frozen

from mowse import (
    Call,
    Capability,
    Message,
    Refused,
    Stream,
    minor,
    operation,
    printable,
    setting,
    stream_minor,
)

MINORS = {"add": 64, "subtract": 65, "multiply": 66, "divide": 67}
TOTAL_MINOR = 68


@frozen
class Settings:
    digits: int = setting(12, "Significant digits in an answer.")

    def __attrs_post_init__(self) -> None:
        if not 1 <= self.digits <= 1000:
            raise ValueError("digits must be from 1 to 1000")


@frozen
class CalculateRequest:
    verb: Literal["add", "subtract", "multiply", "divide"]
    numbers: str


@frozen
class TotalRequest:
    numbers: tuple[str, ...]


class Calculate(Capability):
    name = "calculate"
    resident = True  # it starts with the node, so it is there when the other side calls

    @minor(MINORS["add"])
    def add(self, message: Message) -> str:
        return self.work_out(Context.add, message)

    @minor(MINORS["subtract"])
    def subtract(self, message: Message) -> str:
        return self.work_out(Context.subtract, message)

    @minor(MINORS["multiply"])
    def multiply(self, message: Message) -> str:
        return self.work_out(Context.multiply, message)

    @minor(MINORS["divide"])
    def divide(self, message: Message) -> str:
        return self.work_out(Context.divide, message)

    def work_out(self, how: Callable[[Context, Decimal, Decimal], Decimal], sent: Message) -> str:
        context = Context(prec=self.node.settings(Settings).digits)
        try:
            a, b = map(Decimal, sent.text.split())
            return str(how(context, a, b))
        except ZeroDivisionError:
            raise Refused("cannot divide by zero") from None
        except (ArithmeticError, ValueError):
            raise Refused("that has no answer: give two numbers, such as 6 7") from None

    @operation("calculate", CalculateRequest)
    async def ask(self, call: Call, request: CalculateRequest) -> str:
        """Commands on this machine come here, and this asks the other side."""
        answer = await self.request("calculate", MINORS[request.verb], request.numbers)
        return printable(answer)

    @stream_minor(TOTAL_MINOR)
    async def add_up(self, stream: Stream) -> None:
        context, total = Context(prec=self.node.settings(Settings).digits), Decimal(0)
        while (record := await stream.read_record()) is not None:
            try:
                total = context.add(total, Decimal(record.decode()))
            except (ArithmeticError, ValueError):
                raise Refused(f"{printable(record, 40)} is not a number") from None
        await stream.send_record(str(total).encode())

    @operation("calculate.total", TotalRequest)
    async def ask_total(self, call: Call, request: TotalRequest) -> str:
        with self.open_stream("calculate", TOTAL_MINOR) as stream:
            for number in request.numbers:
                await stream.send_record(number.encode())  # waits while the line is behind
            stream.write_eof()
            return printable(await stream.read_record() or b"")
