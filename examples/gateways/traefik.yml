# Guards a service on port 3000 with privsync's gate. This file has not been run.
# The address of forwardAuth is fixed, so each question needs a router and a middleware of its own.
http:
  routers:
    products:
      rule: Method(`GET`) && Path(`/acme/products`)
      middlewares: [reads-products]
      service: shop
  middlewares:
    reads-products:
      forwardAuth:
        address: http://127.0.0.1:7480/v1/gate/READ_PRODUCT/tenant/acme
        authResponseHeaders: [X-Privsync-User, X-Privsync-Tenant]
  services:
    shop:
      loadBalancer:
        servers: [{ url: "http://127.0.0.1:3000" }]
