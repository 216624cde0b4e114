"""A solver as a program: it walks along the first axis for as long as it is answered."""

input()
x = [float(word) for word in input().split()]
input(), input()
while True:
    print("eval", *x, flush=True)
    print("log f", input().split()[0], flush=True)
    x[0] += 0.03125
