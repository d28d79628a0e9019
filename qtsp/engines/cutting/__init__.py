"""The LP with subtour and parity cuts: its duals, its cuts and its bound."""
