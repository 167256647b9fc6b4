"""50 users whose items load lazily (51 queries), and the same with joinedload (one).

It makes its own tables in DATABASE_URL, listens on a free loopback port, prints its URL, and exports
OTLP/HTTP to OTEL_EXPORTER_OTLP_ENDPOINT. SIGTERM or SIGINT flushes the spans and ends it.
"""

import os
import socket
from contextlib import asynccontextmanager

import uvicorn
from fastapi import FastAPI
from opentelemetry import trace
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.instrumentation.fastapi import FastAPIInstrumentor
from opentelemetry.instrumentation.psycopg2 import Psycopg2Instrumentor
from opentelemetry.instrumentation.sqlalchemy import SQLAlchemyInstrumentor
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from sqlalchemy import ForeignKey, create_engine, make_url, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, joinedload, mapped_column, relationship

USERS = 50
ITEMS_PER_USER = 3


class Base(DeclarativeBase):
    pass


class Item(Base):
    __tablename__ = "items"
    id: Mapped[int] = mapped_column(primary_key=True)
    title: Mapped[str]
    owner_id: Mapped[int] = mapped_column(ForeignKey("users.id"))


class User(Base):
    __tablename__ = "users"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    items: Mapped[list[Item]] = relationship()


engine = create_engine(make_url(os.environ["DATABASE_URL"]).set(drivername="postgresql+psycopg2"))
Base.metadata.create_all(engine)
with Session(engine) as seeding, seeding.begin():
    for number in range(USERS):
        seeding.add(User(name=f"user {number}", items=[Item(title=f"item {n}") for n in range(ITEMS_PER_USER)]))

provider = TracerProvider(resource=Resource.create({"service.name": "fastapi-shop"}))
provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
trace.set_tracer_provider(provider)
# Both, as opentelemetry-instrument would set them up, so each query makes two spans.
Psycopg2Instrumentor().instrument(skip_dep_check=True)
SQLAlchemyInstrumentor().instrument(engine=engine)
# The connection that seeded the tables was made before psycopg2 was instrumented.
engine.dispose()


@asynccontextmanager
async def lifespan(_: FastAPI):
    yield
    provider.shutdown()


app = FastAPI(lifespan=lifespan)
FastAPIInstrumentor.instrument_app(app)


def serialize(user: User) -> dict[str, object]:
    return {"name": user.name, "items": [item.title for item in user.items]}


@app.get("/users")
def users_lazily() -> list[dict[str, object]]:
    with Session(engine) as session:
        return [serialize(user) for user in session.scalars(select(User)).all()]


@app.get("/users-joined")
def users_joined() -> list[dict[str, object]]:
    with Session(engine) as session:
        return [serialize(user) for user in session.scalars(select(User).options(joinedload(User.items))).unique()]


if __name__ == "__main__":
    listener = socket.create_server(("127.0.0.1", 0))
    print(f"Listening on http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run(sockets=[listener])
