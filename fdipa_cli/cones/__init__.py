"""The cones that a slack can lie in. Each reduces its Newton system to one with the matrix Q."""
