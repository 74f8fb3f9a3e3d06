const PRODUCTS = ["BK-1042", "PN-77", "MG-310", "LT-5"];

/** A day in a small shop, as the arguments of `emit`. */
export function* shopEvents() {
  for (let n = 1; n <= 200; n++) {
    const actor = `u_${(n * 7) % 40}`;
    const orderId = `ord_${1000 + n}`;
    const amount = 900 + ((n * 1337) % 12_000);
    if (n % 9 === 0) yield ["user.login_failed", { actor, ip: `198.51.100.${n}`, password: "hunter2" }];
    yield ["user.login", { actor, ip: `192.0.2.${n}` }];
    yield ["order.placed", { orderId, actor, items: PRODUCTS.slice(n % 4) }, { key: orderId }];
    yield ["order.paid", { orderId, amount, currency: "EUR", card: "4111111111111111" }, { key: orderId }];
    if (n % 25 === 0) yield ["order.refunded", { orderId, amount, reason: "arrived damaged" }, { key: orderId }];
  }
}
