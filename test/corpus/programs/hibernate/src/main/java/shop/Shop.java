package shop;

import com.sun.net.httpserver.HttpServer;
import jakarta.persistence.Entity;
import jakarta.persistence.FetchType;
import jakarta.persistence.Id;
import jakarta.persistence.ManyToOne;
import jakarta.persistence.OneToMany;
import jakarta.persistence.Table;
import java.net.InetSocketAddress;
import java.net.URI;
import java.util.List;
import java.util.function.Consumer;
import org.hibernate.Session;
import org.hibernate.SessionFactory;
import org.hibernate.cfg.Configuration;

/** 20 shelves of 10 books. It makes its tables in DATABASE_URL, listens on a free loopback port and prints its URL. */
public class Shop {
  @Entity(name = "Shelf")
  @Table(name = "hibernate_shelves")
  public static class Shelf {
    @Id int id;

    @OneToMany(mappedBy = "shelf")
    List<Book> books;
  }

  @Entity(name = "Book")
  @Table(name = "hibernate_books")
  public static class Book {
    @Id int id;
    String title;

    @ManyToOne(fetch = FetchType.LAZY)
    Shelf shelf;
  }

  public static void main(String[] args) throws Exception {
    URI database = URI.create(System.getenv("DATABASE_URL"));
    SessionFactory sessions =
        new Configuration()
            .addAnnotatedClass(Shelf.class)
            .addAnnotatedClass(Book.class)
            .setProperty("hibernate.connection.url", "jdbc:postgresql://127.0.0.1:" + database.getPort() + database.getPath())
            .setProperty("hibernate.connection.username", database.getUserInfo())
            .setProperty("hibernate.hbm2ddl.auto", "create")
            .setProperty("hibernate.jdbc.batch_size", "25")
            .buildSessionFactory();
    sessions.inTransaction(session -> session.createNativeMutationQuery("""
        insert into hibernate_shelves select generate_series(1, 20);
        insert into hibernate_books (id, title, shelf_id) select n, 'book', n % 20 + 1 from generate_series(1, 200) n;
        create function count_books(int) returns bigint language sql
          as 'select count(*) from hibernate_books where shelf_id = $1'
        """).executeUpdate());

    HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    route(server, sessions, "/shelves", session -> readBooks(session, "from Shelf"));
    route(server, sessions, "/shelves-joined", session -> readBooks(session, "from Shelf s left join fetch s.books"));
    route(server, sessions, "/counts", session -> session.doWork(connection -> {
      for (int shelf = 1; shelf <= 8; shelf++) {
        try (var call = connection.prepareCall("{? = call count_books(?)}")) {
          call.registerOutParameter(1, java.sql.Types.BIGINT);
          call.setInt(2, shelf);
          call.execute();
        }
      }
    }));
    route(server, sessions, "/export", session -> {
      for (int first = 0; first < 200; first += 25) {
        session.createQuery("from Book order by id", Book.class).setFirstResult(first).setMaxResults(25).list();
      }
    });
    route(server, sessions, "/import", session -> {
      for (int id = 1001; id <= 1200; id++) {
        Book book = new Book();
        book.id = id;
        session.persist(book);
      }
    });
    server.start();
    System.out.println("Listening on http://127.0.0.1:" + server.getAddress().getPort());
  }

  static void readBooks(Session session, String shelves) {
    for (Shelf shelf : session.createQuery(shelves, Shelf.class).list()) shelf.books.size();
  }

  static void route(HttpServer server, SessionFactory sessions, String path, Consumer<Session> work) {
    server.createContext(path, exchange -> {
      sessions.inTransaction(work);
      exchange.sendResponseHeaders(204, -1);
      exchange.close();
    });
  }
}
