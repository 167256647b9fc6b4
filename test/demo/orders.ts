import type { Pool } from 'pg';

interface OrderView {
  readonly number: number;
  readonly customer: string;
  readonly status: string;
}

const ALL_COLUMNS = `
  SELECT * FROM orders
  JOIN customers USING (customer_id) JOIN products USING (product_id)
  JOIN shipments USING (order_id) JOIN invoices USING (order_id)
  ORDER BY order_id`;

/** Reads five tables with their JSON documents, and uses three small fields. */
export async function listOrders(db: Pool): Promise<OrderView[]> {
  const orders = await db.query(ALL_COLUMNS);
  return orders.rows.map((order) => ({ number: order.order_id, customer: order.company, status: order.status }));
}

/** The same answer from just those fields. */
export async function listOrdersFixed(db: Pool): Promise<OrderView[]> {
  const orders = await db.query<OrderView>(`
    SELECT order_id AS number, company AS customer, status FROM orders
    JOIN customers USING (customer_id) JOIN shipments USING (order_id)
    ORDER BY order_id`);
  return orders.rows;
}
