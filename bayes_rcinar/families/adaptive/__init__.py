"""The model whose innovations follow states that each new count moves."""
