"""What the notebooks run and draw. It is not part of the public interface."""
