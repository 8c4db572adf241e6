package main

func Example() {
	main()
	// Output: agent_1 is frozen: over the limit
}
