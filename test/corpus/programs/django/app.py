"""20 shelves of 10 books, under Django and psycopg.

It makes its tables in DATABASE_URL, listens on a free loopback port, prints its URL, and exports to
OTEL_EXPORTER_OTLP_ENDPOINT, over gRPC unless OTEL_EXPORTER_OTLP_PROTOCOL says otherwise, as Python's SDK does.
SIGTERM flushes the spans and ends it.
"""

import os
import signal
from threading import Thread
from urllib.parse import urlparse
from wsgiref.simple_server import make_server

import django
from django.conf import settings
from django.core.paginator import Paginator
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.http import HttpResponse
from django.urls import path
from opentelemetry.instrumentation.auto_instrumentation import initialize

database = urlparse(os.environ["DATABASE_URL"])
settings.configure(
    ROOT_URLCONF=__name__,
    ALLOWED_HOSTS=["127.0.0.1"],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "HOST": database.hostname,
            "PORT": database.port,
            "USER": database.username,
            "NAME": database.path[1:],
        }
    },
)
initialize()
django.setup()


class Shelf(models.Model):
    class Meta:
        app_label = "django"


class Book(models.Model):
    shelf = models.ForeignKey(Shelf, models.CASCADE, related_name="books")
    title = models.TextField()

    class Meta:
        app_label = "django"


def add_books(batch_size=None):
    books = [Book(shelf_id=number % 20 + 1, title="book") for number in range(200)]
    return Book.objects.bulk_create(books, batch_size=batch_size)


def read_books(shelves):
    return [list(shelf.books.all()) for shelf in shelves]


def by_index():
    books = Book.objects.order_by("id")
    return [books[index] for index in range(1, 9)]


def route(name, work):
    return path(name, lambda _: HttpResponse(str(len(work()))))


urlpatterns = [
    route("shelves", lambda: read_books(Shelf.objects.all())),
    route("shelves-joined", lambda: read_books(Shelf.objects.prefetch_related("books"))),
    route("by-index", by_index),
    route("export", lambda: [list(page) for page in Paginator(Book.objects.order_by("id"), 25)]),
    route("stream", lambda: list(Book.objects.iterator(chunk_size=25))),
    route("import", lambda: add_books(batch_size=25)),
]

if __name__ == "__main__":
    with connection.schema_editor() as editor:
        editor.create_model(Shelf)
        editor.create_model(Book)
    Shelf.objects.bulk_create(Shelf() for _ in range(20))
    add_books()
    server = make_server("127.0.0.1", 0, get_wsgi_application())
    # wsgiref would swallow a SystemExit that came while it finishes a response.
    signal.signal(signal.SIGTERM, lambda *_: Thread(target=server.shutdown).start())
    print(f"Listening on http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
