"""The kernel proper. Read it in this order; each file uses only those before it.

scheduler   runs one piece of work at a time
cat         the capability tables of both sides
router      sends a message on its way, to this side or the other
replies     matches answers to the requests that await them
handlers    finds the method that a class has for a minor
instances   creates, fences off and destroys capabilities
dispatch    applies the rules of the dedicated minors, and calls the handler
"""
