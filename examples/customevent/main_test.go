package main

func Example() {
	main()
	// Output:
	// invoice.paid: A customer has paid an invoice in full.
	// schema: {"type":"object","properties":{"invoiceId":{"type":"string"},"cents":{"type":"integer"},"memo":{"type":"string"}},"required":["invoiceId","cents"]}
	// example: {"invoiceId":"inv_example","cents":100}
	// receipt: org_123 paid 1250 cents for inv_42
}
